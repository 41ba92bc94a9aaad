"""Totals by quarter-hour become local days and hours."""

from collections.abc import Callable
from datetime import date, timedelta, tzinfo
from typing import TypeVar

import pandas as pd

from wheelnode.analysis.measures import MEASURES, classes_in, summary_of
from wheelnode.zones import day_length_s, quarter_start
from wheelnode_fw.formats.totals import Totals

Key = TypeVar("Key")

_LONGEST_FILLED_GAP = timedelta(days=366)  # A longer one is a wrong clock, and not missing days.


def _grouped(totals: Totals, key_of: Callable[[int], Key]) -> dict[Key, Totals]:
    groups: dict[Key, Totals] = {}
    for quarter in sorted(totals.quarters):
        groups.setdefault(key_of(quarter), Totals()).add(quarter, totals.quarters[quarter])
    return groups


def totals_by_day(totals: Totals, zone: tzinfo) -> dict[date, Totals]:
    """In order, with empty totals for the days in between on which nothing was recorded."""
    days = _grouped(totals, lambda quarter: quarter_start(quarter, zone).date())
    for before, after in zip(list(days), list(days)[1:], strict=False):
        if after - before <= _LONGEST_FILLED_GAP:
            days |= {before + timedelta(n): Totals() for n in range(1, (after - before).days)}
    return dict(sorted(days.items()))


def _measures(parts: list[Totals], whole: Totals) -> pd.DataFrame:
    columns = [*MEASURES, *(measure.name for measure in classes_in(whole))]
    table = pd.DataFrame([summary_of(part) for part in parts], columns=columns)
    return table.apply(pd.to_numeric) if parts else table.astype(float)


def day_table(totals: Totals, zone: tzinfo) -> pd.DataFrame:
    days = totals_by_day(totals, zone)
    table = _measures(list(days.values()), totals)
    table.insert(0, "date", list(days))
    table.insert(1, "day_s", [day_length_s(day, zone) for day in days])
    return table


def hour_table(totals: Totals, zone: tzinfo) -> pd.DataFrame:
    """Only hours of which some was recorded. When the clocks go back, one hour comes twice."""
    hours = _grouped(totals, lambda quarter: quarter - quarter_start(quarter, zone).minute // 15)
    starts = [quarter_start(quarter, zone) for quarter in hours]
    table = _measures(list(hours.values()), totals)
    table.insert(0, "date", [start.date() for start in starts])
    table.insert(1, "hour", [start.hour for start in starts])
    table.insert(2, "start", [start.isoformat() for start in starts])
    return table
