"""Runs of days, and the figures of each."""

import statistics
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import pandas as pd

from wheelnode.analysis.measures import (
    NOT_WORN,
    PERIOD_MEASURES,
    SPEED_BANDS,
    measure_named,
    summarise,
)
from wheelnode.results.history import NEEDS_LOGS, History
from wheelnode.results.valid_days import Day
from wheelnode_fw.formats.totals import Totals

_WEEK = 7
_LONGEST_UNCUT_DAYS = 21


@dataclass(eq=False)
class Period:
    """Its figures come from its valid days, or from all that was recorded if it has none."""

    history: History
    days: list[Day]

    @cached_property
    def valid_days(self) -> list[Day]:
        return [day for day in self.days if day.is_valid]

    @property
    def counted_days(self) -> list[Day]:
        return self.valid_days or self.days

    @cached_property
    def _row(self) -> list[int]:
        totals = Totals()
        for day in self.counted_days:
            totals.merge(day.totals)
        return totals.sum()

    @cached_property
    def totals(self) -> dict[str, Any]:
        summary = with_speed(summarise(self._row))
        summary |= {each.name: each.of(self._row) for each in self.history.classes}
        bouts, pushes = self.events("bouts"), self.events("pushes")
        found = dict.fromkeys(PERIOD_MEASURES) | summary
        if pushes is not None and summary["pushes"] is not None:
            found["median_cadence_per_min"] = _median(pushes["cadence_per_min"])
            found["median_push_distance_m"] = _median(pushes["distance_m"])
        if bouts is not None:
            found["median_bout_s"] = _median(bouts["end_s"] - bouts["start_s"])
        if bouts is not None and summary["wheel_travel_m"] is not None:
            found["median_bout_travel_m"] = _median(bouts["wheel_travel_m"])
            found["median_bout_speed_mps"] = _median(bouts["wheel_speed_mps"])
            if summary["bouts"] is not None and len(bouts) >= summary["bouts"]:  # All are in logs.
                found["peak_speed_mps"] = (
                    float(bouts["peak_speed_mps"].max()) if len(bouts) else None
                )
                found |= {name: float(bouts[name].sum()) for name in SPEED_BANDS}
        return summary | found

    def spread(self, measure: str) -> float | None:
        """The standard deviation between the valid days."""
        values = [day.summary[measure] for day in self.valid_days]
        return statistics.stdev(values) if len(values) > 1 and None not in values else None

    @property
    def left_wheel_percent(self) -> float | None:
        """Of the two wheels' travel, in the counted quarter-hours that both recorded."""
        both = self.history.both_wheels_mm
        pairs = [both[q] for day in self.counted_days for q in day.totals.quarters if q in both]
        whole_mm = sum(map(sum, pairs))
        return 100 * sum(left_mm for left_mm, _ in pairs) / whole_mm if whole_mm else None

    @cached_property
    def told(self) -> list[str]:
        """The measures that are known for the period or for any of its days."""
        sources = [self.totals, *(day.summary for day in self.days)]
        names = [name for name in self.totals if any(s.get(name) is not None for s in sources)]
        return names + (["exercise"] if any(day.summary["holds"] for day in self.days) else [])

    def having(self, *measures: str) -> "Period":
        """This period, less the days that a release without one of these measures counted."""
        needed = [measure_named(name) for name in measures if name not in PERIOD_MEASURES]
        if all(each.is_stored(self._row) for each in needed):
            return self
        days = [d for d in self.valid_days if all(m.is_stored(d.totals.sum()) for m in needed)]
        return Period(self.history, days) if days else self

    def figure(self, measure: str) -> float | None:
        """For a measure that adds up, its mean over the valid days that have it."""
        described = measure_named(measure)
        part = self if described.adds_up == "max" else self.having(measure)
        value: float | None = part.totals[measure]
        if value is None or not described.is_daily:
            return value
        return value / max(len(part.valid_days), 1)

    def why_absent(self, measure: str) -> str:
        if not self.totals["recorded_s"]:
            return "nothing was recorded that counts"
        base = _base_of(measure)
        if self.totals["worn_s"] == 0 and base not in self.history.absent:
            return NOT_WORN
        if self.totals.get(base) is None:
            return self.history.why_absent(base)
        if measure == "median_push_distance_m" and self.totals["distance_m"] is None:
            return self.history.why_absent("distance_m")
        if not self.totals[base]:
            return "there was too little movement"
        table = self.events("pushes" if base == "pushes" else "bouts")
        if base != "pushes":
            return NEEDS_LOGS if self.totals["bouts"] != 0 else "there was no bout"
        return NEEDS_LOGS if table is None or table.empty else "there were too few pushes in a row"

    def is_experimental(self, measure: str) -> bool:
        return _base_of(measure) in self.history.experimental

    def events(self, name: str) -> pd.DataFrame | None:
        """The rows of a table that fall in the counted time."""
        table = self.history.events(name)
        if table is None:
            return None
        dates = [day.date for day in self.counted_days]
        return table[table["date"].isin(dates) & ~table["excluded"]]


def _base_of(measure: str) -> str:
    return PERIOD_MEASURES[measure].rests_on if measure in PERIOD_MEASURES else measure


def with_speed(summary: dict[str, Any]) -> dict[str, Any]:
    distance_m, moving_s = summary["distance_m"], summary["moving_s"]
    has_speed = distance_m is not None and moving_s
    return summary | {"mean_speed_mps": distance_m / moving_s if has_speed else None}


def _median(values: "pd.Series[float]") -> float | None:
    known = values.dropna()
    return float(known.median()) if len(known) else None


def periods_of(history: History) -> list[Period]:
    """Split where asked. Otherwise a week with nothing lent or recorded parts two periods, and
    a run of over three weeks is cut into weeks, counted back from its last day."""
    splits = sorted(history.choices.splits)
    if splits:
        runs = [
            list(run) for _, run in groupby(history.days, lambda d: bisect_right(splits, d.date))
        ]
    else:
        runs = [week for run in _unbroken_runs(history.days) for week in _weeks(run)]
    return [Period(history, days) for run in runs if (days := _trimmed(run))]


def _has_data(day: Day) -> bool:
    return bool(day.totals.quarters or day.excluded_s)


def _is_shown(day: Day) -> bool:
    return day.is_lent or _has_data(day)


def _trimmed(days: list[Day]) -> list[Day]:
    filled = [index for index, day in enumerate(days) if _is_shown(day)]
    return days[filled[0] : filled[-1] + 1] if filled else []


def _unbroken_runs(days: list[Day]) -> list[list[Day]]:
    runs: list[list[Day]] = []
    last = None
    for day in days:
        if _is_shown(day):
            if last is None or (day.date - last).days > _WEEK:
                runs.append([])
            last = day.date
        if runs:
            runs[-1].append(day)
    return [_trimmed(run) for run in runs]


def _weeks(days: list[Day]) -> list[list[Day]]:
    """The empty days with which a loan ends stay with its last week."""
    recorded = max((at + 1 for at, day in enumerate(days) if _has_data(day)), default=0)
    if recorded <= _LONGEST_UNCUT_DAYS:
        return [days]
    starts = [0, *reversed(range(recorded - _WEEK, 0, -_WEEK)), len(days)]
    return [days[start:end] for start, end in pairwise(starts)]
