"""The conditions of a clinic visit side by side. Nothing is pooled across them."""

import statistics
from collections.abc import Callable, Sequence

import numpy as np

from wheelnode.results.history import History
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Line, Plot, Section, Table, Text
from wheelnode.results.report.words import NBSP, Units, Wording
from wheelnode.results.trials import Trial

_MOST_TRACES = 4
_MOST_POINTS = 700


def _outcomes(trials: Sequence[Trial], units: Units) -> dict[str, tuple[str, Wording]]:
    def fine(unit: str) -> Wording:
        return lambda value: f"{value:,.1f}{NBSP}{unit}".strip()

    def far(metres: float) -> str:
        return fine(units.length_unit)(units.in_length_unit(metres))

    outcomes: dict[str, tuple[str, Wording]] = {
        "duration_s": ("Time", fine("s")),
        "distance_m": ("Distance", far),
        "wheel_travel_m": ("Wheel travel", far),
        "speed_mps": ("Speed", units.speed),
        "peak_speed_mps": ("Top speed", units.speed),
        "pushes": ("Pushes", lambda count: f"{count:,.1f}".removesuffix(".0")),
        "cadence_per_min": ("Cadence", words.cadence),
        "distance_per_push_m": ("Distance per push", units.length),
    }
    if all(trial.course_m for trial in trials):  # As the Wheelchair Propulsion Test gives it.
        outcomes["cadence_per_min"] = ("Cadence", lambda n: f"{n / 60:.2f}{NBSP}a{NBSP}second")
    if any(trial.distance_m is not None for trial in trials):
        del outcomes["wheel_travel_m"]
    return outcomes


def _mean_and_spread(values: Sequence[float], wording: Wording) -> str:
    if len(values) < 2:
        return wording(values[0]) if values else "not known"
    mean, spread = wording(statistics.mean(values)), wording(statistics.stdev(values))
    return f"{mean.split()[0]}{NBSP}±{NBSP}{spread}"


def _difference(first: Sequence[float], other: Sequence[float], wording: Wording) -> str:
    if not (first and other):
        return "not known"
    change = statistics.mean(other) - statistics.mean(first)
    if wording(abs(change)) == wording(0):
        return "none"
    size = ("+" if change > 0 else "\N{MINUS SIGN}") + wording(abs(change))
    if min(len(first), len(other)) < 2:
        return f"{size}; repeat both to judge it"
    is_beyond = abs(change) > max(statistics.stdev(first), statistics.stdev(other))
    return f"{size}, {'beyond' if is_beyond else 'within'} the spread"


def _trace(trial: Trial, in_units: Callable[[float], float]) -> Line:
    time_s, speed = np.array([(at_s, in_units(mps)) for at_s, mps in trial.trace]).T
    every = len(time_s) // _MOST_POINTS + 1
    points = list(zip(time_s[::every], speed[::every], strict=True))
    dots = list(zip(trial.pushes_s, np.interp(trial.pushes_s, time_s, speed), strict=True))
    return Line(trial.trial, points, dots)


def trial_section(trials: Sequence[Trial], history: History, units: Units) -> Section:
    conditions: dict[str, list[Trial]] = {}
    for trial in trials:
        conditions.setdefault(trial.trial, []).append(trial)
    first, *others = conditions
    head = [
        "Measure",
        *(f"{name} ({words.counted(len(x), 'run')})" for name, x in conditions.items()),
    ]
    head += ["Difference"] if len(others) == 1 else [f"{name} against {first}" for name in others]
    rows: list[list[str | Text]] = []
    for outcome, (title, wording) in _outcomes(trials, units).items():
        values = [
            [value for trial in repeats if (value := getattr(trial, outcome)) is not None]
            for repeats in conditions.values()
        ]
        if any(values):
            needs = "pushes" if "push" in outcome or "cadence" in outcome else "moving_s"
            cells = [_mean_and_spread(each, wording) for each in values]
            cells += [_difference(values[0], each, wording) for each in values[1:]]
            rows.append([Text(title, needs in history.experimental), *cells])
    said = ["Every figure is over the whole time of a run, with its starts and stops."]
    if len(trials) > len(conditions):
        said.append("After ± comes the spread of the runs, as one standard deviation.")
        said += ["A difference within the larger spread may well be chance."] if others else []
    for measure, title in {"distance_m": "Distance and speed", "pushes": "Pushes"}.items():
        if measure in history.absent and all(getattr(trial, measure) is None for trial in trials):
            said.append(f"{title} are not known, as {history.absent[measure]}.")
    said += [f"In run {x.repeat} of {x.trial}, {units.text(x.note)}." for x in trials if x.note]
    section = Section("Trials", [Text(" ".join(said))])
    section.tables += [Table("Each condition", head, rows)] if rows else []

    lines = []
    for repeats in conditions.values():
        if traced := sorted((x for x in repeats if x.trace), key=lambda x: x.speed_mps or 0):
            lines.append(_trace(traced[(len(traced) - 1) // 2], units.in_speed_unit))
    if lines:
        note = "Each condition's middle run, by speed." + (
            " A dot is a push." if lines[0].dots else ""
        )
        up = f"Speed, {units.speed_unit}"
        section.plots.append(Plot("Speed through a run", "Seconds", up, lines[:_MOST_TRACES], note))
    return section
