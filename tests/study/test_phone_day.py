"""A phone's day is analysed on from its last rest, and gives just what analysing it whole would."""

from functools import cache
from itertools import pairwise

import pandas as pd
import pytest

import wheelnode
from support.phones import Phone
from support.serving import NOON_NS
from wheelnode.readers import push_file
from wheelnode.simulation import day, simulate
from wheelnode.study import Study, phone_day

HOUR_S = 3600


@cache
def trial(mount):
    return simulate(day(2, hours=3), mount, 50)


@pytest.fixture
def went_on(monkeypatch):
    """For each pass over the samples, whether it started from a bookmark."""
    passes, analysis_of = [], phone_day.analysis_of

    def watched(recording, request, *others, **named):
        passes.append(bool(request.bookmark))
        return analysis_of(recording, request, *others, **named)

    monkeypatch.setattr(phone_day, "analysis_of", watched)
    return passes


def assert_as_if_whole(study):
    [usage] = study.usage()
    whole = study.analysis(usage.placement).record
    assert usage.totals.quarters == whole.totals.quarters
    for name in ("spans_ms", "start", "settings", "absent", "warnings"):
        assert getattr(usage, name) == getattr(whole, name)
    assert len(whole.tables["bouts"]) > 5
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(usage.tables[name], table, check_exact=True)


@pytest.mark.parametrize(
    ("mount", "rule"),
    [("frame", "pause"), ("wrist", "pause"), ("wheel", "pause"), ("wheel", "sonenblum")],
)
def test_each_new_batch_gives_what_the_whole_day_would(tmp_path, went_on, mount, rule):
    phone = Phone(Study(tmp_path), trial(mount), mount=mount, wheel_diameter_mm=610)
    phone.study.use_bout_rule(rule, None, None)
    phone.push(0, 2 * HOUR_S)
    phone.study.analyze()
    for first_s in range(2 * HOUR_S, 3 * HOUR_S - 800, 700):
        phone.push(first_s, first_s + 690)  # Which leaves a gap each time.
        assert_as_if_whole(phone.study)
    assert went_on == [False, True, True, True, True]


def replace_by_a_file(phone):
    with phone.path.open("ab") as file:
        file.write(push_file.pack_frame([(NOON_NS + 3000 * 10**9, push_file.REPLACED, 900, 0, 0)]))


@pytest.mark.parametrize(
    "change",
    [
        lambda phone: phone.push(HOUR_S, HOUR_S + 60),
        lambda phone: phone.push(2 * HOUR_S, 3 * HOUR_S - 1, has_gyro=False),
        lambda phone: phone.study.correct(phone.study.placements()[0], "oops", side="left"),
        replace_by_a_file,
    ],
    ids=["late batches", "the gyro stops", "a correction", "a file"],
)
def test_what_changes_the_past_has_the_whole_day_analysed(tmp_path, went_on, change):
    phone = Phone(Study(tmp_path), trial("frame"))
    phone.push(0, HOUR_S)
    for first_s, end_s in pairwise([HOUR_S + 60, 2 * HOUR_S - 10, 2 * HOUR_S]):
        phone.push(first_s, end_s)
        phone.study.analyze()
    change(phone)
    assert_as_if_whole(phone.study)
    assert went_on == [False, True, False]


def test_a_stall_in_mid_bout_leaves_each_bouts_speed_its_own(tmp_path, went_on):
    phone = Phone(Study(tmp_path), trial("wheel"), mount="wheel", wheel_diameter_mm=610)
    bouts = wheelnode.analyze(trial("wheel").recording(), "wheel").bouts.query("start_s > 4000")
    cut_s, again_s = ((bouts["start_s"] + bouts["end_s"]) // 2).astype(int).iloc[[0, 4]]
    phone.push(0, cut_s)
    phone.push(again_s - 400, again_s - 200)
    phone.study.analyze()
    phone.push(again_s, again_s + 300)
    assert_as_if_whole(phone.study)
    assert went_on == [False, True]
