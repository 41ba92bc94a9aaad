"""Totals by quarter-hour become local days and hours."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta, tzinfo
from typing import TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from wheelnode.errors import SettingError
from wheelnode.recording import UNIX_EPOCH
from wheelnode_fw.formats.totals import QUARTER_MS, Totals

Key = TypeVar("Key")

QUARTER_S = QUARTER_MS // 1000
_LONGEST_FILLED_GAP = timedelta(days=366)  # A longer one is a wrong clock, and not missing days.


def zone_named(name: str | tzinfo) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError) as error:
        raise SettingError(
            f"There is no time zone {name!r}; give one such as Europe/London or UTC."
        ) from error


def clock_zone_for(timezone: str | tzinfo | None) -> str | None:
    """A file's times that state no zone are in that of the days, whose name is checked first."""
    zone = None if timezone is None else zone_named(timezone)
    return zone.key if isinstance(zone, ZoneInfo) else None


def quarter_start(quarter: int, zone: tzinfo) -> datetime:
    return (UNIX_EPOCH + timedelta(seconds=quarter * QUARTER_S)).astimezone(zone)


def day_length_s(day: date, zone: tzinfo) -> float:
    start, end = (datetime.combine(day + timedelta(days), time(), zone) for days in (0, 1))
    return end.timestamp() - start.timestamp()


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


def _measures(parts: list[Totals]) -> pd.DataFrame:
    table = pd.DataFrame([part.summary() for part in parts], columns=list(Totals().summary()))
    return table.apply(pd.to_numeric) if parts else table.astype(float)


def day_table(totals: Totals, zone: tzinfo) -> pd.DataFrame:
    days = totals_by_day(totals, zone)
    table = _measures(list(days.values()))
    table.insert(0, "date", list(days))
    table.insert(1, "day_s", [day_length_s(day, zone) for day in days])
    return table


def hour_table(totals: Totals, zone: tzinfo) -> pd.DataFrame:
    """Only hours of which some was recorded. When the clocks go back, one hour comes twice."""
    hours = _grouped(totals, lambda quarter: quarter - quarter_start(quarter, zone).minute // 15)
    starts = [quarter_start(quarter, zone) for quarter in hours]
    table = _measures(list(hours.values()))
    table.insert(0, "date", [start.date() for start in starts])
    table.insert(1, "hour", [start.hour for start in starts])
    table.insert(2, "start", [start.isoformat() for start in starts])
    return table
