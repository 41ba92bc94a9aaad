"""The measures as a page words them, and their charts."""

from dataclasses import dataclass, replace
from itertools import groupby

from wheelnode.analysis.measures import ALL_MEASURES, Measure, distance_told, summary_of
from wheelnode.results.history import History
from wheelnode.results.periods import Period, with_speed
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Bar, Chart, Text
from wheelnode.results.report.words import Units, Wording
from wheelnode.zones import quarter_start
from wheelnode_fw.formats.totals import Totals


@dataclass(frozen=True)
class Shown:
    name: str
    title: str
    wording: Wording
    is_daily: bool

    def of(self, period: Period) -> str | None:
        value = period.figure(self.name)
        return None if value is None else self.wording(value)

    def with_basis(self, period: Period) -> str | None:
        text, basis = self.of(period), fewer_days(period, self.name)
        return f"{text} ({basis})" if text and basis else text

    def heading(self, period: Period, suffix: str = "") -> Text:
        return Text(
            self.title + (suffix if self.is_daily else ""), period.is_experimental(self.name)
        )


def fewer_days(period: Period, *measures: str) -> str:
    """A note for a figure that lacks some valid days, which an earlier release counted."""
    having, valid = len(period.having(*measures).valid_days), len(period.valid_days)
    return f"from the {having} of {valid} valid days that have it" if having < valid else ""


def distance_error(history: History) -> str:
    error = history.distance_error_percent
    return f"error about {error}%" if error else "error unknown"


def _wording(measure: Measure, units: Units) -> Wording:
    by_unit: dict[str, Wording] = {
        "count": words.count,
        "s": words.duration,
        "m": units.length if measure.rests_on == "pushes" else units.distance,
        "m/s": units.speed,
        "1/min": words.cadence,
    }
    return by_unit.get(measure.unit, lambda n: f"{words.count(n)}{words.NBSP}{measure.unit}")


def measures_of(history: History, units: Units) -> dict[str, Shown]:
    """By name. `distance_m` is whichever measure of distance this history has."""
    named = {
        each.name: Shown(each.name, units.text(each.title), _wording(each, units), each.is_daily)
        for each in (*ALL_MEASURES.values(), *history.classes)
    }
    named["distance_m"] = told = named[distance_told(lambda name: name not in history.absent)]
    if told.name == "estimated_distance_m":
        named["distance_m"] = replace(told, title=f"{told.title} ({distance_error(history)})")
    if history.mount == "wrist":
        named["moving_s"] = replace(named["moving_s"], title="Time propelling")
    return named


def _bar(label: str, totals: Totals, measure: Shown, is_excluded: bool, is_counted: bool) -> Bar:
    summary = with_speed(summary_of(totals))
    if not summary["recorded_s"]:
        return Bar(label, None, "left out" if is_excluded else "not recorded")
    if summary["worn_s"] == 0:
        return Bar(label, None, "not worn")
    if (value := summary.get(measure.name)) is None:
        is_still = not summary["moving_s"] and not measure.is_daily
        return Bar(label, None, "no movement" if is_still else "not measured")
    return Bar(label, value, measure.wording(value), is_counted)


def _through_the_day(period: Period, measure: Shown) -> Chart:
    [day], history = period.days, period.history
    bars = []
    for block, run in groupby(day.quarters, lambda q: quarter_start(q, history.zone).hour // 3):
        quarters = list(run)
        totals = day.totals.between(quarters[0], quarters[-1] + 1)
        is_excluded = not day.excluded.keys().isdisjoint(quarters)
        label = f"{3 * block:02}:00 to {3 * block + 3:02}:00"
        if min(day.totals.quarters) <= quarters[-1] and quarters[0] <= max(day.totals.quarters):
            bars.append(_bar(label, totals, measure, is_excluded, is_counted=True))
    note = "" if history.is_dated else "Times are from the first sample."
    title = f"{measure.title} through the day"
    return Chart(title, ("Hours", measure.title), bars, note, period.is_experimental(measure.name))


def _day_by_day(period: Period, measure: Shown) -> Chart:
    bars = [
        _bar(
            words.day_name(day.date, period.history.is_dated),
            day.totals,
            measure,
            bool(day.excluded_s),
            day in period.counted_days,
        )
        for day in period.days
    ]
    average = period.figure(measure.name) if len(period.valid_days) > 1 else None
    notes = [] if average is None else ["Line: the average."]
    notes += ["Hollow: not a valid day."] if any(not bar.is_counted for bar in bars) else []
    title, is_experimental = f"{measure.title} each day", period.is_experimental(measure.name)
    return Chart(title, ("Day", measure.title), bars, " ".join(notes), is_experimental, average)


def daily_charts(period: Period, measure: Shown) -> list[Chart]:
    chart = (_day_by_day if len(period.days) > 1 else _through_the_day)(period, measure)
    return [chart] if chart.tells_something else []
