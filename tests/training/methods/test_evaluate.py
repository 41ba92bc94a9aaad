"""`wheelnode evaluate` and `analyze --method`, on corpora as users make them."""

import json
import shutil
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from support.nodes import untrained_model
from support.reports import run
from wheelnode import simulation
from wheelnode.fieldwork.collect.corpus import reference_table
from wheelnode.models import shipped_model
from wheelnode.readers.labels import Label
from wheelnode.simulation.trial_files import write_trial
from wheelnode_fw.formats.model import MOUNTS, Model
from wheelnode_train import material, scoring, seen
from wheelnode_train.corpus import Trial, read_index
from wheelnode_train.evaluation import compare, corpora, marks
from wheelnode_train.methods import METHODS
from wheelnode_train.methods.method import Found, Method, bouts_s
from wheelnode_train.split import split_of, splits_of

NAMES = {"wheelnode", *(method.name for method in METHODS)}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    for seed in range(2):
        write_trial(folder, simulation.manoeuvres(seed, "manual"), ["frame", "wheel"])
        write_trial(folder, simulation.steady(seed, duration_s=15, chair="attendant"), ["wheel"])
    return folder


def evaluated(folder, out, capsys):
    assert run("evaluate", folder, "--json", "--out", out) == 0
    return json.loads(capsys.readouterr().out)


def row_of(rows, method, mount):
    return next(row for row in rows if (row["method"], row["mount"]) == (method, mount))


def edited(source, folder, edit):
    shutil.copytree(source, folder)
    index = pd.read_csv(folder / "recordings.csv")
    edit(index).to_csv(folder / "recordings.csv", index=False)
    return folder


def test_every_method_is_scored_or_listed_with_a_reason(simulated, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "worklab.imu", None)
    hostile = "<script>alert(1)</script>"
    corpus = edited(simulated, tmp_path / "in", lambda i: i.assign(person=hostile + i["person"]))
    rows = evaluated(corpus, tmp_path, capsys)
    for mount in ("wheel", "frame"):
        assert {row["method"] for row in rows if row["mount"] == mount} == NAMES
    for row in rows:
        assert bool(row["reason"]) != any(row[name] is not None for name in marks.MEASURES)
    assert "not installed" in row_of(rows, "worklab", "wheel")["reason"]
    assert row_of(rows, "icar-knn", "wheel")["reason"] == "it needs a sensor on the frame"
    assert row_of(rows, "icar-knn", "frame")["trained_on"] == "this set, cross-validated by person"

    core = row_of(rows, "wheelnode", "wheel")
    low, high = core["intervals"]["time_accuracy"]
    assert 0.9 < low <= core["time_accuracy"] <= high
    moving = core["confusion"]["moving"]
    steps = sum(sum(found.values()) for found in moving.values())
    assert (moving["still"]["still"] + moving["moving"]["moving"]) / steps == core["time_accuracy"]
    page = (tmp_path / "evaluation.html").read_text()
    assert "Bland-Altman" in page
    assert "<script>" not in page
    assert json.loads((tmp_path / "evaluation.json").read_text()) == rows
    assert "@attribute propulsion" in (tmp_path / "arccs-propulsion.arff").read_text()


def test_no_method_learns_from_a_person_that_it_is_scored_on():
    def learn(teachers):
        def find(trial):
            asked.append((trial.person.casefold(), {t.person.casefold() for t in teachers}))
            return Found(np.zeros(1), {"moving": np.ones(1)})

        return find

    asked = []
    one = material.simulated_trial(simulation.steady(0, duration_s=2), "frame")
    trials = [replace(one, person=person) for person in "abcdefgAB"]
    compare.compare(scoring.run(trials), (), [Method("spy", "", {"frame": "moving"}, learn)])
    assert len(asked) == len(trials)
    assert all(teachers and person not in teachers for person, teachers in asked)


def was_seen(trial):
    marks = " ".join(Model(shipped_model(mount)).learned_from for mount in MOUNTS)
    return seen.was_seen(trial, marks.split())


def test_the_seen_are_exactly_the_training_and_validation_splits(corpus):
    for row in read_index(corpus):
        names = [row.text(column) for column in ("set", "person", "task")]
        assert was_seen(Trial(*names, "", None, None)) == (split_of(*names) != "test")


def test_further_people_and_trials_of_the_public_sets_are_unseen():
    for names in (
        ("court", "court-03", "uturn-slow"),
        ("daily-life", "life-21", "typing"),
        ("pushrim", "pushrim-01", "level-3"),
        ("surfaces", "surfaces-01", "linoleum-straight-2"),
    ):
        assert not was_seen(Trial(*names, "", None, None))
    for split in ("train", "validation", "test"):
        assert was_seen(next(material.simulated_trials("frame", split, 1))) == (split != "test")


def test_only_new_people_are_scored_and_a_corpus_of_none_is_refused(simulated, tmp_path, capsys):
    def court(*people):
        names = dict(zip(["sim-0000", "sim-0001"], people, strict=True))
        return lambda i: i[i["mount"] == "frame"].assign(set="court", person=i["person"].map(names))

    mixed = edited(simulated, tmp_path / "mixed", court("court-01", "court-03"))
    assert run("evaluate", mixed, "--out", tmp_path) == 0
    printed = capsys.readouterr()
    assert "Scored: court-03 " in printed.out
    assert "1 of 2 frame recordings are not scored" in printed.err

    seen = edited(simulated, tmp_path / "seen", court("court-01", "court-08"))
    assert run("evaluate", seen, "--out", tmp_path) == 1
    assert "new to the shipped models" in capsys.readouterr().err


def test_an_own_model_is_scored_beside_the_shipped_on_people_it_never_saw(
    simulated, tmp_path, capsys, monkeypatch
):
    def scored(*options):
        assert run("evaluate", simulated, "--json", "--out", tmp_path, *options) == 0
        rows = json.loads(capsys.readouterr().out)
        return {(row["mount"], row["variant"]): row for row in rows}

    monkeypatch.setattr(corpora, "compare", partial(compare.compare, methods=()))
    (tmp_path / "wheel.wnm").write_bytes(untrained_model())
    people = ["sim-0000", "sim-0001"]
    held_out = people[splits_of([("simulated", person, "") for person in people]).index("test")]
    rows = scored("--model", tmp_path)
    own, shipped = rows["wheel", ""], rows["wheel", "shipped"]
    assert own["people"] == shipped["people"] == [held_out]
    assert (own["model"], shipped["model"]) == tuple(
        Model(model).name for model in (untrained_model(), shipped_model("wheel"))
    )
    assert own["time_accuracy"] < shipped["time_accuracy"]
    assert own["model"] in (tmp_path / "evaluation.html").read_text()
    assert rows["frame", ""]["people"] == people

    others = edited(simulated, tmp_path / "others", lambda i: i.assign(person=i["person"] + "b"))
    rows = scored("--model", tmp_path / "wheel.wnm", "--trained-on", others)
    assert rows["wheel", ""]["people"] == people


def test_a_model_that_cannot_be_scored_is_refused(simulated, tmp_path, capsys):
    (tmp_path / "own.wnm").write_bytes(shipped_model("wrist"))
    for options, cause in (
        (["--model", tmp_path], "holds no model"),
        (["--model", tmp_path / "own.wnm"], "has no wrist recording"),
        (["--trained-on", simulated], "--model"),
    ):
        assert run("evaluate", simulated, "--out", tmp_path, *options) == 1
        assert cause in capsys.readouterr().err


def test_one_collected_session_with_patchy_labels(simulated, tmp_path, capsys):
    def first(index):
        return index[index["mount"] == "frame"][:1].assign(set="collected")

    folder = edited(simulated, tmp_path / "in", first)
    labels = [
        Label(0.3, 3.5, "moving", "0"),
        Label(0.3, 3.5, "manoeuvre", "idle"),
        Label(8, 10, "moving", "1"),
        Label(8, 10, "manoeuvre", "constant"),
    ]
    path = folder / read_index(folder)[0].text("reference")
    reference_table(labels, 0, 60).to_csv(path, index=False)
    rows = evaluated(folder, tmp_path, capsys)
    core = row_of(rows, "wheelnode", "frame")
    assert sum(core["confusion"]["manoeuvre"]["constant"].values()) == pytest.approx(25, abs=1)
    assert core["bout_count_error"] is None
    assert not core["intervals"]
    assert row_of(rows, "two-step-knn", "frame")["trained_on"] == "simulation"


def test_a_folder_that_is_no_corpus_is_refused(tmp_path, capsys):
    assert run("evaluate", tmp_path, "--out", tmp_path / "out") == 1
    assert "no recordings.csv" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_bouts_follow_the_cores_rule_and_a_missed_one_is_wholly_wrong():
    time_s = np.arange(0.04, 40, 0.08)
    moving = sum((time_s > a) & (time_s < b) for a, b in [(2, 6), (8, 12), (16, 17), (24, 32)])
    true_s = bouts_s(time_s, moving)
    assert true_s == pytest.approx(np.array([[2, 12], [24, 32]]))
    pairs_s = marks.bout_lengths_s(true_s, np.array([[1, 3], [4, 13], [35, 39]]))
    assert pairs_s == pytest.approx(np.array([[10, 9], [8, 0]]))
    assert marks.figures({"bout_s": pairs_s})["bout_length_error"] == pytest.approx(0.55)


def test_intervals_draw_people_and_not_trials():
    people = [{"pushes": np.tile([10, found], (50, 1))} for found in (10, 12)]
    assert marks.intervals(people)["push_error"] == pytest.approx((0, 0.2))


@pytest.fixture(scope="module")
def own_file(tmp_path_factory):
    """Three bouts of 15 s, the last of which is lost in a gap."""
    plan = simulation.bout_trial(7, "power", (15, 15, 15), 10)
    table = simulation.simulate(plan, "frame").recording().to_frame()
    path = tmp_path_factory.mktemp("own") / "frame.csv"
    table[~table["time_s"].between(58, 78)].to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("name", "trained_on"), [("jerk-lstm:true-labels", "simulation"), ("curve-fit:adaptive", None)]
)
def test_a_method_runs_on_ones_own_recording(name, trained_on, own_file, tmp_path, capsys):
    assert (
        run("analyze", own_file, "--mount=frame", "--method", name, "--json", "--out", tmp_path)
        == 0
    )
    result = json.loads(capsys.readouterr().out)
    summary = result["summary"]
    assert summary["recorded_s"] == pytest.approx(65, abs=1)
    assert summary["moving_s"] == pytest.approx(30, abs=4)
    assert summary["bouts"] == len(pd.read_csv(tmp_path / "bouts.csv")) == 2
    assert summary["pushes"] is None
    assert any("missing, in 1 gap" in warning for warning in result["warnings"])
    assert result["trained_on"] == trained_on
    assert ("bouts" in result["experimental"]) == bool(trained_on)


def test_only_real_training_data_lifts_the_experimental_mark(own_file, simulated, tmp_path, capsys):
    real = edited(simulated, tmp_path / "in", lambda index: index.assign(set="collected"))
    real_wheels = edited(
        simulated,
        tmp_path / "wheels",
        lambda index: index.assign(set=index["set"].mask(index["mount"] == "wheel", "collected")),
    )
    for corpus in (real_wheels, real):
        options = ["--mount=frame", "--method=two-step-knn", "--train-on", corpus]
        assert run("analyze", own_file, *options) == 0
        printed = capsys.readouterr().out
        assert "left_turn_s" in printed
        assert ("experimental" in printed) == (corpus == real_wheels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method=arccs"], "needs a sensor on the wheel or wrist"),
        (["--method=curve-fit", "--train-on=."], "is not trained"),
        (["--train-on=."], "needs --method"),
        (["--method=icar-knn", "--train-on=nowhere"], "no recordings.csv"),
    ],
)
def test_a_method_that_cannot_run_says_why(options, cause, own_file, capsys):
    assert run("analyze", own_file, "--mount=frame", *options) == 1
    assert cause in capsys.readouterr().err


def test_without_scikit_learn_a_method_names_its_extra(simulated, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    file = next(simulated.rglob("frame.csv.gz"))
    options = ["--mount", "frame", "--method", "icar-knn", "--train-on", simulated]
    assert run("analyze", file, *options) == 1
    assert "pip install '.[methods]'" in capsys.readouterr().err
