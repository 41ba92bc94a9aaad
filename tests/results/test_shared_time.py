"""Time that two sensors on one mount share counts once."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import wheelnode
from support.days import joined
from support.nodes import virtual_node
from support.reports import add_days, day, recording, simulated
from support.serving import NOON_NS, batch, readings
from support.studies import MIDNIGHT, histories_of, status, wheeling
from wheelnode.analysis.measures import summary_of
from wheelnode.device.serial import sync_logs
from wheelnode.models import shipped_model
from wheelnode.readers.labels import TRIAL, Label
from wheelnode.results.export.rows import each_rows
from wheelnode.results.history import History
from wheelnode.results.periods import periods_of
from wheelnode.results.trials import trials_of
from wheelnode.server import messages, phones
from wheelnode.server.tokens import add_token, holder_of
from wheelnode.study import Study

NOON = MIDNIGHT + timedelta(hours=11)  # The moment of NOON_NS.
CHAIR = {"side": simulated("wheel").side, "wheel_diameter_mm": 600, "timezone": "UTC"}


def figures(study):
    [history] = histories_of(study)
    return summary_of(history.totals)


def rows_of(history, name):
    pieces = []
    each_rows(history, name, pieces.append)
    return pd.concat(pieces)


def push(study, session, start_s, end_s):
    """That part of one wheel's signal, as a phone's session."""
    samples = recording().samples
    kept = (samples.time_s >= start_s) & (samples.time_s < end_s)
    time_ns = NOON_NS + np.rint(samples.time_s[kept] * 1e9).astype(np.int64)
    payload = readings("totalacceleration", time_ns, samples.accel_g[kept] * 9.80665)
    payload += readings("gyroscope", time_ns, np.radians(samples.gyro_dps[kept]))
    holder = holder_of(study, add_token(study, "P01", CHAIR | {"mount": "wheel"})[1])
    phones.take_batch(study, holder, messages.Batch(**batch(payload, session)))


@pytest.fixture(scope="module")
def whole():
    return wheelnode.analyze(recording(), "wheel", CHAIR["side"], 0.6).summary


@pytest.fixture(scope="module")
def cards(tmp_path_factory):
    """Both wheels for 80 s of wheeling, after which one node goes on, parked, to 380 s."""
    folder = tmp_path_factory.mktemp("cards")
    for name, signal in {"short": recording(), "long": joined(recording(), 300)}.items():
        options = {"start_utc": NOON, "model": shipped_model("wheel")}
        with virtual_node(folder / name, signal, CHAIR | {"participant": "P01"}, **options) as node:
            node.play()
            sync_logs(node.port, folder / "logs" / name)
    return folder / "logs"


def test_both_wheels_give_the_figures_and_rows_of_one(cards, tmp_path):
    study = Study(tmp_path)
    study.import_logs(cards)
    alone, [history] = wheelnode.analyze(cards / "long"), histories_of(study)
    assert len(history.parts) == 2
    assert summary_of(history.totals) == alone.summary
    assert len(rows_of(history, "pushes")) == alone.summary["pushes"] > 0
    assert len(rows_of(history, "epochs")) == len(alone.epochs)
    assert any("For 80 s, another sensor counts" in text for text in history.warnings)

    labels = [Label(name=TRIAL, value="sprint", start_s=5, end_s=25)]
    parts = [replace(part, record=replace(part.record, labels=labels)) for part in history.parts]
    [period] = periods_of(History("P01", parts, history.choices))
    assert [trial.trial for trial in trials_of(period.history)] == ["sprint"]


def test_a_phone_beside_a_node_adds_nothing(cards, tmp_path):
    study = Study(tmp_path)
    study.import_logs(cards / "short")
    push(study, "beside", 0, 80)
    assert figures(study) == wheelnode.analyze(cards / "short").summary


@pytest.mark.parametrize("left_out_s", [[(0, 30)], [(20, 50), (70, 250)], [(200, 300)]])
def test_time_is_cut_out_of_a_log_whether_its_node_sampled_or_slept(cards, tmp_path, left_out_s):
    study = Study(tmp_path)
    study.import_logs(cards / "long")
    [usage] = study.usage()
    spans_ms = [tuple(usage.origin_ms + 1000 * s for s in span) for span in left_out_s]
    cut = study.analysis(usage.placement, spans_ms)
    [(start_ms, end_ms)] = usage.spans_ms
    expected_s = (end_ms - start_ms) / 1000 - sum(end - start for start, end in left_out_s)
    assert cut.summary["recorded_s"] == pytest.approx(expected_s, abs=1)
    assert not any(cut.epochs["time_s"].between(*span).any() for span in left_out_s)
    assert cut.summary["self_s"] <= cut.summary["moving_s"]


@pytest.mark.parametrize(
    "sessions",
    [
        [(0, 80), (0, 80)],
        [(0, 80), (30, 33)],
        [(0, 50), (20, 80)],
        [(0, 41), (39, 80)],
        [(0, 40), (40, 80)],
        [(0, 30), (10, 70), (50, 80)],
    ],
)
def test_a_phones_sessions_add_up_to_the_time_that_passed(tmp_path, whole, sessions):
    study = Study(tmp_path)
    for number, (start_s, end_s) in enumerate(sessions):
        push(study, str(number), start_s, end_s)
    [history] = histories_of(study)
    found = summary_of(history.totals)
    assert found["recorded_s"] == pytest.approx(80, abs=0.4)
    assert found["wheel_travel_m"] == pytest.approx(whole["wheel_travel_m"], rel=0.03)
    assert found["pushes"] == pytest.approx(whole["pushes"], abs=2)
    assert len(rows_of(history, "pushes")) == found["pushes"]
    assert len(rows_of(history, "epochs")) * 0.08 == pytest.approx(80, abs=0.4)


def test_a_short_session_that_both_wheels_only_reported_counts_once(tmp_path):
    study = Study(tmp_path)
    for node in ("aa01", "aa02"):
        study.add_totals(status(node=node), wheeling([3], recorded_ms=150_000), "ble")
    assert (figures(study)["recorded_s"], figures(study)["distance_m"]) == (150, 20)


def test_at_a_change_of_node_the_one_on_the_chair_counts_and_the_period_is_whole(tmp_path):
    # Each lies on a desk, recording, for the hour beside its time on the chair.
    add_days(tmp_path, [day(0), day(1, range(12)), day(1, [12], pushes=0)])
    new = [day(1, [11], pushes=0), day(1, range(12, 24)), day(2)]
    [history] = histories_of(add_days(tmp_path, new, node="aa02"))
    [period] = periods_of(history)
    assert history.nodes == ["aa01", "aa02"]
    assert [(x.summary["recorded_s"], x.summary["pushes"]) for x in period.days] == [
        (86_400, 960)
    ] * 3


@pytest.mark.parametrize(("new_s", "together_s"), [(200, 800), (400, 600)])
def test_reported_ends_of_two_runs_are_added_unless_they_overlap(tmp_path, new_s, together_s):
    study = Study(tmp_path)
    for node, whole_quarter, part_s in [("aa01", 0, 600), ("aa02", 2, new_s)]:
        totals = wheeling([whole_quarter])
        totals.merge(wheeling([1], recorded_ms=1000 * part_s))
        study.add_totals(status(node=node), totals, "ble")
    assert figures(study)["recorded_s"] == 1800 + together_s


@pytest.mark.parametrize(("right_day", "pushes"), [(0, [960, 1920]), (1, [2880])])
def test_two_wrists_are_kept_apart_only_if_worn_together(tmp_path, right_day, pushes):
    add_days(tmp_path, [day(0)], mount="wrist", side="left")
    right = [day(right_day, pushes=20)]
    study = add_days(tmp_path, right, node="aa02", mount="wrist", side="right")
    assert [summary_of(each.totals)["pushes"] for each in histories_of(study)] == pushes
