"""A lab's own classes: from labels to totals, and what is refused."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheelnode
from support.radios import pair, pull
from support.reports import add_days, day, recording, run, text_of
from support.studies import histories_of
from wheelnode.analysis.measures import summary_of
from wheelnode.analysis.model_inputs import INPUTS
from wheelnode.device.ble.days import unpack_day
from wheelnode.device.serial import sync_logs
from wheelnode.errors import InputError
from wheelnode.models import shipped_model
from wheelnode.readers.labels import checked
from wheelnode.results.report import person_page
from wheelnode.virtual import VirtualNode
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.model import MOUNTS, Model
from wheelnode_fw.formats.packed_day import pack_day
from wheelnode_train import own_classes, seen, tflite_file, training, tuning
from wheelnode_train.corpus import Trial
from wheelnode_train.packing import Quantized
from wheelnode_train.quantize import INPUT_SCALE, to_tflite

NAMES = st.from_regex(r"[a-z][a-z0-9_]{0,17}", fullmatch=True)


def shipped(mount):
    return training._earlier_model(training.Recipe(start_from="shipped"), mount)


@cache
def knowing_speed():
    """The wheel's model with two classes that go by one input: slow, and fast."""
    units, speed = 4, [each.name for each in INPUTS["wheel"]].index("centre_speed")
    kernel, bias = np.zeros((24, 4 * units)), np.repeat([6.0, -6, 0, 6], units)
    for unit, level in enumerate([-45, 0]):  # About 0.08 and 0.96 m/s.
        kernel[speed, 2 * units + unit] = 4
        bias[2 * units + unit] = -4 * level * INPUT_SCALE
    dense = np.zeros((units, 2))
    dense[:2] = [[4, 0], [-4, 8]]
    weights = [kernel, np.zeros((units, 4 * units)), bias, dense, np.array([-3.0, 0])]
    calibration = np.random.default_rng(0).uniform(-2, 2, (200, 24))
    classes = Quantized(to_tflite(weights, calibration), ("ambling", "hurrying_along_now"))
    return replace(shipped("wheel"), classes=classes, class_evidence=(150, 150))


def test_classes_have_time_and_episodes_and_change_nothing_else():
    plain, own = (
        wheelnode.analyze(recording(), "wheel", None, 0.6, model=x)
        for x in (None, knowing_speed().wnm)
    )
    assert {name: own.summary[name] for name in plain.summary} == plain.summary
    fast_s = (own.epochs["speed_mps"].abs() > 0.96).sum() * 0.08
    assert own.summary["hurrying_along_now_s"] == pytest.approx(fast_s, rel=0.25)
    for name, episodes in own.episodes.groupby("class"):
        assert (
            own.summary[f"{name}_episodes"] == len(episodes) == own.days[f"{name}_episodes"].sum()
        )
        assert own.summary[f"{name}_s"] == pytest.approx(
            (episodes["end_s"] - episodes["start_s"]).sum()
        )
    assert own.episodes["class"].nunique() == 2


def test_a_node_counts_them_as_the_host_does_and_names_them_over_ble(tmp_path):
    settings = {"mount": "wheel", "wheel_diameter_mm": 600}
    with VirtualNode(tmp_path / "node", recording(), settings, model=knowing_speed().wnm) as node:
        pair(node)
        node.play()
        synced = sync_logs(node.port, tmp_path / "logs", set_clock=False).totals
        pulled = pull(node).totals
    analysis = wheelnode.analyze(tmp_path / "logs")
    assert analysis.summary == summary_of(synced)
    assert summary_of(pulled)["ambling_s"] == analysis.summary["ambling_s"] > 5


def with_classes(number, names):
    totals = day(number, CLASS_MS=60_000, CLASS_EPISODES=2)
    for row in totals.quarters.values():
        row[fields.CLASS_NAMES : fields.CLASSES_END] = fields.class_name_fields(names)
    return totals


@given(st.lists(NAMES, min_size=1, max_size=4))
def test_names_survive_storing_and_packing(names):
    totals = with_classes(0, names)
    number = min(totals.quarters) // 96
    assert unpack_day(pack_day(totals.between, number), number) == totals
    assert fields.class_names(fields.Totals.from_bytes(totals.to_bytes()).sum()) == names


def test_a_class_is_absent_for_time_that_another_model_counted(tmp_path):
    days = [
        day(0),
        with_classes(1, ["transfer"]),
        with_classes(2, ["transfer"]),
        with_classes(3, ["kerb"]),
    ]
    study = add_days(tmp_path / "study", days)
    assert "Transfer 1 h 36 min a day, from the 2 of 4 valid days" in text_of(
        person_page(histories_of(study))
    )
    assert run("export", tmp_path / "study", "--out", tmp_path / "out") == 0
    table = pd.read_csv(tmp_path / "out/days.csv").fillna(-1)
    assert table["transfer_episodes"].tolist() == [-1, 192, 192, -1]
    assert table["kerb_s"].tolist() == [-1, -1, -1, 5760]
    assert pd.read_csv(tmp_path / "out/periods.csv")["transfer_s_per_day"].tolist() == [5760]


def lab(labels, people=3):
    """Each person does each of these for so many seconds."""
    column = [name for name, seconds in labels.items() for _ in range(50 * seconds)]
    reference = pd.DataFrame({"time_s": np.arange(len(column)) / 50, "class": column})
    splits = ["test", "validation", "train", "train", "train"]
    return [
        Trial("collected", f"P{n}", "", "wrist", None, reference, split=splits[n])
        for n in range(people)
    ]


@pytest.mark.parametrize(
    ("trials", "reason"),
    [
        (lab({"kerb": 10, "none": 60}), "20 s of the class 'kerb', and 30 s are needed"),
        (lab({"kerb": 60, "none": 60}, people=2), "for 2 of the 3 people"),
        (lab({"kerb": 60}), "label time in which none of the classes happens"),
        (lab(dict.fromkeys([*"abcde", "none"], 30)), "There are 5 classes"),
        (lab({"uphill": 60, "none": 60}), "would clash with uphill_s"),
        (lab({"pushes": 60, "none": 60}), "would clash with pushes"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_the_reason(trials, reason):
    with pytest.raises(InputError, match=reason):
        own_classes.checked_classes(trials)


def test_a_name_has_one_spelling_and_must_fit():
    assert checked("Class", " Bed-to chair ") == ("class", "bed_to_chair")
    for name in ("=1+1", "a" * 19, "přesun", ""):
        with pytest.raises(ValueError, match="a class cannot be called"):
            checked("class", name)


def test_nobody_whom_the_starting_model_learned_from_is_tested_on():
    trials = lab({"none": 1}, people=5)
    for stranger in trials:
        marks = {seen.mark_of(trial) for trial in trials if trial is not stranger}
        tested = [t.person for t in seen.tested_on_strangers(trials, marks) if t.split == "test"]
        assert tested == [stranger.person]
    with pytest.raises(InputError, match="nobody is left to test on"):
        seen.tested_on_strangers(trials, set(map(seen.mark_of, trials)))


def test_a_model_that_got_worse_at_anything_is_found_out():
    before = {"lab": {"push error": 0.05, "moving": 0.9}, "rest": {"false pushes an hour": 10}}
    assert tuning.got_worse(before, before | {"lab": {"push error": 0.01, "moving": 0.95}}) == []
    after = {"lab": {"push error": 0.06, "moving": 0.89}, "rest": {"false pushes an hour": 14}}
    assert len(tuning.got_worse(before, after)) == 3


@pytest.mark.parametrize("mount", MOUNTS)
def test_a_shipped_tflite_says_how_it_is_fed_and_read(mount):
    model = tflite_file.unpack(shipped(mount).main.tflite)
    facts = json.loads(bytes(model.buffers[model.metadata[0].buffer].data))
    table = wheelnode.features(recording(mount), mount)
    assert ["time_s", *(each["name"] for each in facts["inputs"])] == list(table)
    assert table.shape[1] - 1 == model.subgraphs[0].tensors[model.subgraphs[0].inputs[0]].shape[-1]
    assert set(table.dtypes[1:]) == {np.dtype("int8")}
    assert [each["name"] for each in facts["outputs"]] == Model(shipped_model(mount)).outputs
    assert (facts["rate_hz"], facts["delay_s"]) == (12.5, 0.64)
    assert facts["model"] == Model(shipped_model(mount)).name
