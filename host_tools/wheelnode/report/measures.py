"""The measures that a page sets side by side, each with its name and wording."""

from dataclasses import dataclass

from wheelnode.history.periods import Period
from wheelnode.history.person import History
from wheelnode.report import words
from wheelnode.report.blocks import Bar, Chart, Text
from wheelnode.report.words import Units, Wording


@dataclass(frozen=True)
class Measure:
    name: str
    title: str
    wording: Wording
    is_daily: bool = True

    def of(self, period: Period) -> str | None:
        value = period.figure(self.name)
        return None if value is None else self.wording(value)

    def heading(self, period: Period, suffix: str = "") -> Text:
        return Text(self.title + suffix * self.is_daily, period.is_experimental(self.name))


def distance_error(history: History) -> str:
    error = history.distance_error_percent
    return f"error about {error}%" if error else "error unknown"


def measures_of(history: History, units: Units) -> dict[str, Measure]:
    """By the name of the measure, but a frame's estimate goes under `distance_m`."""
    measures = [
        Measure("moving_s", "Time moving", words.duration),
        Measure("distance_m", "Distance", units.distance),
        Measure("bouts", "Bouts", words.count),
        Measure("pushes", "Pushes", words.count),
        Measure("turns", "Turns", words.count),
        Measure("mean_speed_mps", "Average speed", units.speed, is_daily=False),
        Measure("median_cadence_per_min", "Typical cadence", words.cadence, is_daily=False),
        Measure("median_push_distance_m", "Typical distance per push", units.length, False),
        Measure("median_bout_s", "Typical bout", words.duration, is_daily=False),
        Measure("longest_bout_s", "Longest bout", words.duration, is_daily=False),
        Measure("holds", "Holds timed", words.count),
    ]
    named = {measure.name: measure for measure in measures}
    if history.mount == "frame":
        title = f"Estimated distance ({distance_error(history)})"
        named["distance_m"] = Measure("estimated_distance_m", title, units.distance)
    return named


def daily_charts(period: Period, measure: Measure) -> list[Chart]:
    """One chart, or none for a single day, of which the words say it all."""
    bars = []
    for day in period.days:
        label, value = words.day_name(day.date, period.history.is_dated), day.summary[measure.name]
        if value is None:
            why = "not measured" if day.summary["recorded_s"] else "not recorded"
            bars.append(
                Bar(label, None, "left out" if day.excluded_s and not day.usable_s else why)
            )
        elif not day.usable_s:
            bars.append(Bar(label, None, "not worn"))
        else:
            bars.append(Bar(label, value, measure.wording(value), day in period.counted_days))
    if len(bars) < 2 or all(bar.value is None for bar in bars):
        return []
    average = period.figure(measure.name) if len(period.valid_days) > 1 else None
    notes = [] if average is None else [f"The line is the average, {measure.wording(average)}."]
    notes += ["Hollow bars are not valid days."] * any(not bar.is_counted for bar in bars)
    title, is_experimental = f"{measure.title} each day", period.is_experimental(measure.name)
    return [Chart(title, ("Day", measure.title), bars, " ".join(notes), is_experimental, average)]
