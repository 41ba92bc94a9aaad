"""Every time base gives the right seconds and date, or a refusal that names its option."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.exports import as_csv, assert_same, save, warns, wheel
from wheelnode.errors import InputError
from wheelnode.readers import read, sources, tracks

WHEEL = wheel()
AXES = WHEEL.drop(columns="time_s")
START = datetime(2026, 1, 31, 23, 59, 55)
UNIX_S = int(START.replace(tzinfo=UTC).timestamp())
MS = 20 * np.arange(len(WHEEL))


def moments(start=START):
    return pd.Series(pd.Timestamp(start) + pd.to_timedelta(MS, "ms"))


@pytest.fixture
def small_pieces(monkeypatch):
    """Makes a short file cross many edges between blocks, chunks and index marks."""
    monkeypatch.setattr(sources.Source.blocks, "__defaults__", (7000,))
    monkeypatch.setattr(tracks, "CHUNK_ROWS", 256)
    monkeypatch.setattr(tracks, "_INDEX_EVERY", 8)


pytestmark = pytest.mark.usefixtures("small_pieces")


@pytest.mark.parametrize("per_ms", [0.001, 1, 1000, 1_000_000])
@pytest.mark.parametrize("is_unix", [True, False])
def test_a_time_without_a_unit_is_told_by_its_size_and_step(tmp_path, per_ms, is_unix):
    recording = read(save(tmp_path, AXES.assign(time=(MS + is_unix * UNIX_S * 1000) * per_ms)))
    assert_same(recording, WHEEL)
    assert recording.start == (START.replace(tzinfo=UTC) if is_unix else None)
    assert warns(recording, "50 Hz") != is_unix


def test_a_microsecond_counter_the_size_of_a_date_is_not_one(tmp_path):
    recording = read(save(tmp_path, AXES.assign(time=UNIX_S + MS * 1000)))
    assert_same(recording, WHEEL)
    assert recording.start is None


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S,%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S:%f",
        "%a %d %b %Y %H:%M:%S.%f",
    ],
)
def test_dates_are_read_in_any_spelling_across_midnight(tmp_path, spelling):
    recording = read(save(tmp_path, AXES.assign(timestamp=moments().dt.strftime(spelling))))
    assert_same(recording, WHEEL)
    assert (recording.start, recording.warnings) == (START, [])


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S.%f", "%d %b %Y %I:%M:%S.%f %p"])
@pytest.mark.parametrize("separator", ["\t", ";", "|"])
def test_spaces_in_dates_names_and_remarks_part_no_cells(tmp_path, spelling, separator):
    table = AXES.rename(columns={f"a{x}_g": f"Acc {x} (g)" for x in "xyz"}).assign(remark="lap 2")
    table.insert(0, "Time stamp", moments().dt.strftime(spelling))
    table.to_csv(tmp_path / "ride.txt", sep=separator, index=False)
    recording = read(tmp_path / "ride.txt")
    assert_same(recording, WHEEL)
    assert recording.start == START


def test_a_time_with_thousands_points_is_no_date(tmp_path):
    table = AXES.assign(time=[f"{UNIX_S * 1000 + ms:,}".replace(",", ".") for ms in MS])
    table.to_csv(tmp_path / "ride.csv", sep=";", decimal=",", index=False)
    recording = read(tmp_path / "ride.csv")
    assert_same(recording, WHEEL)
    assert recording.start == START.replace(tzinfo=UTC)


def test_date_and_time_may_stand_apart_or_as_a_spreadsheets_serial(tmp_path):
    apart = {"Date": moments().dt.strftime("%d/%m/%Y"), "Time": moments().dt.strftime("%T.%f")}
    serial = {"Time": (moments() - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)}
    for times in (apart, serial):
        recording = read(save(tmp_path, AXES.assign(**times)))
        assert_same(recording, WHEEL, 2e-6)
        assert abs((recording.start - START).total_seconds()) < 1e-5


@pytest.mark.parametrize("name", ["time", "date time"])
def test_a_date_and_time_are_one_stamp_in_a_table_parted_by_spaces(tmp_path, name):
    table = AXES.assign(**{name: moments().dt.strftime("%d/%m/%Y %T.%f")}).iloc[:, ::-1]
    recording = read(save(tmp_path, as_csv(table, sep="@").replace("@", " ")))
    assert_same(recording, WHEEL)
    assert recording.start == START


def test_an_offset_in_the_stamps_is_applied(tmp_path):
    stamps = moments().dt.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00")
    recording = read(save(tmp_path, AXES.assign(time=stamps)))
    assert_same(recording, WHEEL)
    assert recording.start == START.replace(hour=21, tzinfo=UTC)


@pytest.mark.parametrize(("order", "month"), [("dmy", 4), ("mdy", 3)])
def test_an_ambiguous_date_is_refused_until_its_order_is_given(tmp_path, order, month):
    stamps = moments("2026-01-01 10:00").dt.strftime("03/04/2026 %T.%f")
    path = save(tmp_path, AXES.assign(time=stamps))
    with pytest.raises(InputError, match=r"line 2: '03/04/2026.*--date-order"):
        read(path)
    assert read(path, date_order=order).start.month == month


@pytest.mark.parametrize("spelling", ["%H:%M:%S.%f", "%M:%S.%f", "%I:%M:%S.%f %p"])
def test_a_time_of_day_runs_on_through_midnight(tmp_path, spelling):
    assert_same(read(save(tmp_path, AXES.assign(time=moments().dt.strftime(spelling)))), WHEEL)


def test_a_time_of_day_runs_on_after_a_night_without_samples(tmp_path):
    night_s = 15 * 3600 * (WHEEL.index >= 300)
    times = moments("2026-01-31 17:00") + pd.to_timedelta(night_s, "s")
    recording = read(save(tmp_path, AXES.assign(time=times.dt.strftime("%T.%f"))))
    assert_same(recording, WHEEL.assign(time_s=WHEEL["time_s"] + night_s))


@pytest.mark.parametrize(("spelling", "cut"), [("%M:%S.%f", -5), ("%Y-%m-%d %H:%M:%S", None)])
def test_rows_that_share_a_coarse_time_are_spaced_evenly_and_gaps_stay(tmp_path, spelling, cut):
    rows = np.r_[13:300, 400:590]
    table = AXES.assign(time=moments().dt.strftime(spelling).str[:cut]).iloc[rows]
    recording = read(save(tmp_path, table))
    assert_same(recording, WHEEL.iloc[rows], 1e-5)
    assert warns(recording, "about 50 Hz")


@pytest.mark.parametrize("times", [{"time": "1.77E+12"}, {"time": range(600)}, {}])
def test_without_usable_times_the_rate_is_asked_for(tmp_path, times):
    path = save(tmp_path, AXES.assign(**times))
    with pytest.raises(InputError, match="--rate"):
        read(path)
    assert_same(read(path, rate_hz=50), WHEEL)


def test_a_row_that_lacks_a_value_keeps_its_place_when_rows_are_timed_by_rate(tmp_path):
    text = "Sample rate: 50 Hz\n" + as_csv(AXES.assign(ax_g=AXES["ax_g"].drop(100)))
    assert_same(read(save(tmp_path, text)), WHEEL.drop(100))


def test_a_stated_time_unit_that_cannot_be_is_refused(tmp_path):
    path = save(tmp_path, WHEEL.assign(time_s=UNIX_S * 1000 + MS))
    with pytest.raises(InputError, match="--time-unit"):
        read(path)
    assert_same(read(path, time_unit="ms"), WHEEL)


@given(
    counter=st.sampled_from([("ms", 1, 2**16), ("ms", 1, 2**32), ("us", 1000, 2**32)]),
    row=st.integers(1, 599),
    is_signed=st.booleans(),
)
def test_a_counter_may_wrap_at_any_row(tmp_path, counter, row, is_signed):
    unit, per_ms, period = counter
    ticks = (MS - MS[row]) * per_ms % period - is_signed * period // 2
    assert_same(read(save(tmp_path, AXES.assign(**{f"time_{unit}": ticks}))), WHEEL)


@given(seed=st.integers(0, 999), piece=st.sampled_from([1, 7, 150]), copies=st.integers(0, 600))
def test_unordered_and_repeated_rows_give_the_clean_result(tmp_path, seed, piece, copies):
    random = np.random.default_rng(seed)
    pieces = np.array_split(np.r_[:600, :copies], (600 + copies) // piece)
    rows = np.concatenate([pieces[at] for at in random.permutation(len(pieces))])
    assert_same(read(save(tmp_path, WHEEL.iloc[rows])), WHEEL)


@pytest.mark.parametrize("rows", [np.r_[599:-1:-1], np.repeat(np.r_[:600], 2)])
def test_newest_first_and_doubled_rows_are_mended_and_told(tmp_path, rows):
    recording = read(save(tmp_path, WHEEL.iloc[rows]))
    assert_same(recording, WHEEL)
    assert len(recording.warnings) == 1


@pytest.mark.parametrize("shift_s", [0, 0.007])
def test_a_clock_that_starts_again_is_not_shuffled_into_one_recording(tmp_path, shift_s):
    second = wheel(seed=1).assign(time_s=WHEEL["time_s"] + shift_s)
    with pytest.raises(InputError, match=r"line 602: time goes back .*split the file"):
        read(save(tmp_path, pd.concat([WHEEL, second])))


@pytest.mark.parametrize("shift_s", [0, 0.007])
def test_rows_of_two_sensors_in_turn_are_refused(tmp_path, shift_s):
    other = WHEEL.assign(ax_g=0.0, ay_g=0.0, az_g=1.0, time_s=WHEEL["time_s"] + shift_s)
    with pytest.raises(InputError, match="alternate between sensors"):
        read(save(tmp_path, pd.concat([WHEEL, other]).sort_index(kind="stable")))


@pytest.mark.parametrize("row", [0, 9, len(WHEEL) - 1])
@pytest.mark.parametrize("wrong_s", [0, UNIX_S + 3600, UNIX_S - 86_400])
def test_one_row_with_a_wrong_time_is_dropped_and_counted(tmp_path, row, wrong_s):
    table = WHEEL.assign(time_s=np.where(WHEEL.index == row, wrong_s, UNIX_S + WHEEL["time_s"]))
    recording = read(save(tmp_path, table))
    assert len(recording.to_frame()) == len(WHEEL) - 1
    assert recording.start.timestamp() == pytest.approx(UNIX_S, abs=0.03)
    assert any("1 of the rows" in x and f"line {row + 2}" in x for x in recording.warnings)


@pytest.mark.parametrize("change", ["2026-03-29 00:59:55Z", "2026-10-25 00:59:55Z"])
def test_a_wall_clock_runs_on_through_a_change_for_summer_time(tmp_path, change):
    stamps = moments(change).dt.tz_convert("Europe/Berlin").dt.strftime("%F %T.%f")
    recording = read(save(tmp_path, AXES.assign(time=stamps)), clock_zone="Europe/Berlin")
    assert_same(recording, WHEEL)
    assert recording.start.astimezone(UTC) == pd.Timestamp(change)


def test_the_end_of_summer_time_asks_for_the_zone(tmp_path):
    stamps = moments("2026-10-25 00:59:55Z").dt.tz_convert("Europe/Berlin").dt.strftime("%F %T.%f")
    with pytest.raises(InputError, match=r"line 252.*--clock-zone"):
        read(save(tmp_path, AXES.assign(time=stamps)))


def test_chunks_can_be_read_twice_and_side_by_side(tmp_path):
    recording = read(save(tmp_path, WHEEL))
    pairs = list(zip(recording.chunks(), recording.chunks(), strict=True))
    assert len(pairs) == 3
    assert all(np.array_equal(one.accel_g, other.accel_g) for one, other in pairs)
