"""The rule for a valid day, the diary, and periods."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from support.reports import add_days, day
from support.studies import at, histories_of
from wheelnode import InputError
from wheelnode.results.diary import Exclusion, read_diary
from wheelnode.results.history import Choices
from wheelnode.results.periods import periods_of
from wheelnode.results.valid_days import DayRule, judge_days
from wheelnode_fw.formats.totals import Totals

DIARY = [
    Exclusion(datetime(2026, 3, 14, 9, 30), datetime(2026, 3, 14, 11), "café, by car"),
    Exclusion(datetime(2026, 3, 15), datetime(2026, 3, 16), "ill"),
    Exclusion(datetime(2026, 3, 17), datetime(2026, 3, 19), "away"),
]


def judged(days, rule=None, diary=(), zone=UTC):
    totals = Totals()
    for each in days:
        totals.merge(each)
    return judge_days(totals, zone, rule or DayRule(), diary)


def test_each_day_is_valid_or_says_why_not():
    days = judged([day(0, range(10)), day(1, range(9)), day(3, pushes=0)])
    assert [(each.is_valid, each.note) for each in days] == [
        (True, ""),
        (False, "under 10 h recorded"),
        (False, "nothing recorded"),
        (True, "no movement"),
    ]
    assert not judged([day(3, pushes=0)], DayRule(needs_movement=True))[0].is_valid


def test_time_that_a_watch_is_not_worn_is_neither_valid_nor_still():
    [unworn] = judged([day(0, pushes=0, unknown=0, NOT_WORN_MS=900_000)])
    assert (unworn.is_valid, unworn.is_still, unworn.note) == (False, False, "under 10 h worn")


def test_a_day_that_is_shown_as_ten_hours_is_valid():
    days = judged([day(0, range(10), RECORDED_MS=899_900), day(1, range(10), RECORDED_MS=899_000)])
    assert [each.is_valid for each in days] == [True, False]


def test_a_day_of_23_hours_can_be_whole():
    days = judged([day(26), day(27), day(28)], DayRule(24), zone=ZoneInfo("Europe/London"))
    assert (days[1].date, days[1].length_s, days[1].is_valid) == (date(2026, 3, 29), 82_800, True)


def test_the_diary_takes_out_every_quarter_that_it_touches_in_local_time():
    diary = [Exclusion(datetime(2026, 3, 2, 10, 5), datetime(2026, 3, 2, 10, 20), "bus")]
    [only] = judged([day(0, range(10))], diary=diary, zone=ZoneInfo("Europe/Oslo"))
    assert (only.excluded_s, only.summary["pushes"]) == (1800, 380)
    assert only.note == "under 10 h recorded; diary: bus"


@given(st.lists(st.tuples(st.floats(-5, 50), st.floats(0.01, 30)), max_size=5))
def test_recorded_time_is_either_kept_or_left_out_once(spans):
    diary = [Exclusion(at(start), at(start + hours), "x") for start, hours in spans]
    days = judged([day(0, range(6, 24)), day(1, range(12))], diary=diary)
    assert sum(each.summary["recorded_s"] + each.excluded_s for each in days) == 30 * 3600


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        'start,end,reason\n2026-03-14 09:30,2026-03-14 11:00,"café, by car"\n2026-03-15,,ill\n'
        "2026-03-17,2026-03-18,away\n",
        "My diary\r\n\r\nReason;START;End\r\ncafé, by car;14.03.2026 9:30;14.03.2026 11:00\r\n"
        "ill;15.03.2026;15.03.2026\r\n;;\r\naway;17.03.2026;18.03.2026",
        "Start\tEnd\tReason\n3/14/2026 9:30 AM\t3/14/2026 11:00 AM\tcafé, by car\n"
        "3/15/2026\t\till\n3/17/2026\t3/18/2026\taway\n",
    ],
)
def test_a_diary_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "diary.csv").write_bytes(text.encode(encoding))
    assert read_diary(tmp_path / "diary.csv") == DIARY


def test_a_diary_may_be_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["start", "end", "reason"])
    book.active.append([DIARY[0].start, DIARY[0].end, DIARY[0].reason])
    book.active.append([date(2026, 3, 15), None, "ill"])
    book.save(tmp_path / "diary.xlsx")
    assert read_diary(tmp_path / "diary.xlsx") == DIARY[:2]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2026-03-14 10:00,2026-03-14 09:00,x", "end is not after start"),
        ("2026-03-14 10:00,,x", "end is empty"),
        ("2026-03-14,,", "reason is empty"),
        ("03/04/2026,,x", "day or the month first"),
        ("9999-12-31,,x", "year"),
        ("2026-03-14 10:00Z,2026-03-14 11:00,x", "time zone"),
    ],
)
def test_a_doubtful_row_is_refused_with_its_line(tmp_path, row, problem):
    (tmp_path / "diary.csv").write_text(f"start,end,reason\n{row}\n")
    with pytest.raises(InputError, match=f"line 2: .*{problem}"):
        read_diary(tmp_path / "diary.csv")


@pytest.mark.parametrize(
    ("numbers", "splits", "lengths"),
    [
        ([0, 1, 8], [], [9]),
        ([0, 1, 9, 10], [], [2, 2]),
        (range(23), [], [2, 7, 7, 7]),
        ([0, 1, 2, 30], [date(2026, 3, 3)], [1, 30]),
    ],
)
def test_periods_part_at_a_week_of_nothing_or_where_asked(tmp_path, numbers, splits, lengths):
    study = add_days(tmp_path, [day(number, [12]) for number in numbers])
    [history] = histories_of(study, choices=Choices(splits=splits))
    assert [len(period.days) for period in periods_of(history)] == lengths


@pytest.mark.parametrize(
    ("header", "wanted"),
    [("participant,start,End date,reason", "end"), ("Subject ID,start,end,reason", "participant")],
)
def test_a_diary_column_under_another_name_is_not_passed_over(tmp_path, header, wanted):
    path = tmp_path / "diary.csv"
    path.write_text(f"{header}\nP01,2026-05-04,2026-05-06,away\n")
    with pytest.raises(InputError, match=f"line 1: .* name it {wanted},"):
        read_diary(path)
    path.write_text("start,reason,notes\n2026-05-04,away,rang us\n")
    assert [each.end.day for each in read_diary(path)] == [5]


@pytest.mark.parametrize(("died_at", "is_valid"), [(11, False), (15, False), (16, True)])
def test_a_still_night_makes_no_valid_day_of_a_morning(died_at, is_valid):
    [found] = judged([day(0, range(7), pushes=0), day(0, range(7, died_at))])
    assert found.is_valid == is_valid
    [whole] = judged([day(0, range(7), pushes=0), day(0, range(7, 24))], DayRule(24))
    assert whole.is_valid
