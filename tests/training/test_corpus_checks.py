"""What is refused before any training starts, and after quantizing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wheelnode
from wheelnode import simulation
from wheelnode.cli.main import main
from wheelnode.simulation.trial_files import write_trial
from wheelnode_fw.core.features import FEATURES
from wheelnode_train import augment, checks, packing, scoring
from wheelnode_train.corpus import read_index, read_trials
from wheelnode_train.episodes import Episode
from wheelnode_train.material import simulated_trial
from wheelnode_train.split import split_of, splits_of
from wheelnode_train.targets import push_times_s


def lab(styles, people=3, duration_s=45):
    """Wrist trials as `collect` leaves them, with style labels only."""
    keys = [("collected", f"P{person}", style) for person in range(people) for style in styles]
    trials = []
    for seed, ((dataset, person, style), split) in enumerate(
        zip(keys, splits_of(keys), strict=True)
    ):
        trial = simulated_trial(simulation.steady(seed, 1, 55, duration_s, style), "wrist")
        reference = trial.reference[["time_s", "moving", "style"]]
        trials.append(
            replace(
                trial,
                dataset=dataset,
                person=person,
                split=split,
                reference=reference,
                origin="real",
            )
        )
    return trials


def test_three_people_with_both_styles_are_enough_to_teach_style():
    trials = lab(["arc", "semicircular"])
    checks.require_usable(trials, "wrist")
    assert "semicircular" in checks.outputs_taught(trials, "wrist")
    assert sorted({trial.split for trial in trials}) == ["test", "train", "validation"]


def test_labels_with_one_answer_do_not_lift_the_experimental_mark():
    def taught(plan):
        return checks.outputs_taught([simulated_trial(plan, "wrist")], "wrist")

    assert not {"moving", "push"} & taught(simulation.parked(1, 10))
    assert {"moving", "push"} <= taught(simulation.steady(1, duration_s=10))


@pytest.mark.parametrize(
    ("labels", "needed"), [({"push": 1}, "push_scored"), ({"exercise": "lift"}, "hold")]
)
def test_labels_that_training_would_pass_over_are_refused(labels, needed):
    trials = [replace(t, reference=t.reference.assign(**labels)) for t in lab(["arc"], 3, 10)]
    with pytest.raises(wheelnode.InputError, match=f"without {needed} labels"):
        checks.require_usable(trials, "wrist")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"styles": ["arc", "semicircular"], "people": 2}, "2 of the 3 people"),
        ({"styles": ["arc"]}, "Every style label is 'arc'"),
        ({"styles": ["arc", "semicircular"], "duration_s": 10}, "30 s are needed"),
    ],
)
def test_too_little_is_refused_with_the_reason(options, words):
    with pytest.raises(wheelnode.InputError, match=words):
        checks.require_usable(lab(**options), "wrist")


def test_part_of_a_recording_filed_under_another_person_is_a_leak():
    trials = lab(["arc", "semicircular"])
    copied = augment.cropped(trials[0].samples, 12, 40)
    with pytest.raises(wheelnode.InputError, match="same samples"):
        checks.require_usable([*trials[:-1], trials[-1].with_samples(copied)], "wrist")


def test_a_person_is_in_one_split_whatever_the_case_of_their_code():
    keys = [("collected", code, "a") for n in range(10) for code in (f"p{n}", f"P{n}")]
    splits = splits_of(keys)
    assert splits[::2] == splits[1::2]
    assert [splits.count(name) for name in ("train", "validation", "test")] == [12, 4, 4]


def test_the_test_split_is_the_one_fixed_before_training(corpus):
    rows = [(row.text("set"), row.text("person"), row.text("task")) for row in read_index(corpus)]
    people = {person for dataset, person, task in rows if split_of(dataset, person, task) == "test"}
    assert {"court-04", "court-09", "court-13", "assist-04", "life-16", "life-20"} <= people
    assert (
        split_of("pushrim", "", "level-1")
        == split_of("derived-upper-arm", "court-04", "")
        == "test"
    )


def test_a_simulated_corpus_reads_back_with_its_labels(tmp_path):
    plan = simulation.steady(1, duration_s=10)
    write_trial(tmp_path, plan)
    (trial,) = read_trials(tmp_path, "wheel")
    assert (trial.origin, len(push_times_s(trial.reference))) == ("simulated", plan["push"].sum())


def test_a_gyro_of_zeros_is_no_gyro(tmp_path):
    (path, *_) = write_trial(tmp_path, simulation.steady(1, duration_s=5), ["wheel"])
    pd.read_csv(path).assign(gx_dps=0, gy_dps=0, gz_dps=0).to_csv(path, index=False)
    (trial,) = read_trials(tmp_path, "wheel")
    assert trial.samples.gyro_dps is None


def test_a_missing_corpus_or_file_is_named(tmp_path):
    with pytest.raises(wheelnode.InputError, match=r"no recordings\.csv"):
        list(read_trials(tmp_path, "wheel"))
    write_trial(tmp_path, simulation.steady(1, duration_s=5), ["wheel"])[0].write_bytes(b"?")
    with pytest.raises(wheelnode.InputError, match=r"wheel\.csv\.gz is not a CSV"):
        list(read_trials(tmp_path, "wheel"))


@pytest.mark.parametrize(
    ("name", "edit", "words"),
    [
        ("reference", lambda t: t.assign(style="Semicircular"), "'Semicircular' under style"),
        ("reference", lambda t: t.assign(moving="yes"), "'yes' under moving"),
        ("reference", lambda t: t.assign(speed_mps="fast"), "numbers under speed_mps"),
        ("reference", lambda t: t[::5], "50 Hz grid"),
        ("wheel", lambda t: t.drop(columns="gz_dps"), "numbers under gx_dps"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, edit, words, tmp_path):
    (file,) = write_trial(tmp_path, simulation.steady(1, duration_s=5), ["wheel"])
    path = file.with_name(f"{name}.csv.gz")
    edit(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(wheelnode.InputError, match=words):
        list(read_trials(tmp_path, "wheel"))


def test_a_misspelled_set_to_leave_out_is_refused(tmp_path, capsys):
    write_trial(tmp_path, simulation.steady(1, duration_s=5), ["wheel"])
    assert main(["train", str(tmp_path), "--without=simulate", f"--out={tmp_path}"]) == 1
    assert "no set 'simulate' to leave out; give one of simulated" in capsys.readouterr().err


def test_figures_that_the_labels_cannot_give_are_absent():
    trial = simulated_trial(simulation.steady(1, duration_s=10), "wheel")
    bare = replace(
        trial,
        reference=trial.reference.drop(columns="push_scored"),
        chair=replace(trial.chair, side=None),
    )
    whole, fewer = (scoring.figures(scoring.run([each])) for each in (trial, bare))
    assert {"push F1", "wheel travel error"} <= whole.keys() - fewer.keys()


def test_a_model_that_loses_too_much_to_quantizing_is_refused():
    rng = np.random.default_rng(0)
    shapes = [(FEATURES, 16), (4, 16), (16,), (4, 5), (5,)]
    weights = [rng.normal(0, 0.3, shape) for shape in shapes]
    inputs = rng.integers(-40, 40, (4000, FEATURES)).astype(np.int8)
    inputs[:, 0] = 0
    said = packing.float_outputs(weights, inputs / 32) > 0
    clear = np.abs(packing.float_outputs(weights, inputs / 32)) > 0.05
    episode = Episode(inputs, said.astype(np.float16), clear.astype(np.float16))
    assert max(packing.quantized(weights, "abcde", [episode]).losses.values()) <= 0.5

    weights[0][0] = 60  # Changes nothing in float, and leaves the other weights no resolution.
    with pytest.raises(wheelnode.ToolError, match=r"over the limit of 0\.5"):
        packing.quantized(weights, "abcde", [episode])
