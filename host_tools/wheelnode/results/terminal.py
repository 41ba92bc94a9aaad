"""A result in words, for a terminal."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import isnan
from typing import TYPE_CHECKING, Any

from wheelnode.analysis.measures import (
    Measure,
    distance_told,
    headlines_of,
    measure_named,
    of_topic,
    standalone,
)
from wheelnode.plurals import counted

if TYPE_CHECKING:
    import pandas as pd

    from wheelnode.analysis.combine.combined import Combined
    from wheelnode.analysis.result import Analysis

Line = tuple[str, str, list[str]]  # A title, the words or nothing, and the measures behind them.

_COMBINED_TITLES = {
    "self_s": "Self-propelled",
    "pushed_s": "Pushed",
    "unsure_s": "Unsure",
    "arm_work_s": "Arm work, parked",
    "pushes": "Pushes",
}


def duration(seconds: float) -> str:
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    if seconds < 3570:
        return f"{round(seconds) // 60} min {round(seconds) % 60} s"
    return f"{round(seconds / 60) // 60} h {round(seconds / 60) % 60} min"


def _words(measure: Measure, value: float) -> str:
    if measure.unit == "s":
        return duration(value)
    if measure.unit == "m":
        return f"{value:.1f} m" if value < 1000 else f"{value / 1000:.2f} km"
    return f"{value:,.0f}" if measure.unit == "count" else f"{value:g} {measure.unit}"


def _holds(holds: int, held_s: float, sessions: int) -> str:
    if not holds:
        return "none timed"
    return f"{holds} timed, {duration(held_s)} in all, in {counted(sessions, 'session')}"


def _shares(title: str, parts: list[Measure], summary: Mapping[str, Any]) -> Iterator[Line]:
    values = {part: summary[part.name] or 0 for part in parts}
    whole = sum(values.values())
    shown = {part: value / whole for part, value in values.items() if value > whole / 200}
    if shown:
        words = ", ".join(f"{share:.0%} {part.label.lower()}" for part, share in shown.items())
        yield title, words, [part.name for part in shown]


def _lines(summary: Mapping[str, Any]) -> Iterator[Line]:
    def line(*names: str, words: Callable[..., str] | None = None) -> Line:
        first, values = measure_named(names[0]), [summary[name] for name in names]
        words = words or partial(_words, first)
        return first.label, "" if None in values else words(*values), list(names)

    yield line("recorded_s")
    yield line("moving_s")
    yield line(
        "bouts",
        "longest_bout_s",
        words=lambda count, longest: f"{count}, the longest {duration(longest)}" if count else "0",
    )
    yield line("pushes")
    title, words, names = line(distance_told(lambda name: summary[name] is not None))
    yield title, ("roughly " if names == ["estimated_distance_m"] else "") + words, names
    if summary["left_turns"] is None:
        yield line("turns")
    else:
        by_side = "{:,} ({:,} left, {:,} right)".format
        yield line("turns", "left_turns", "right_turns", words=by_side)
    yield from _shares("Propelled", of_topic("Who propelled", "s"), summary)
    yield from _shares("Push style", of_topic("Push style"), summary)
    if summary["not_worn_s"]:
        yield line("not_worn_s")
    if summary["holds"] is not None:
        yield line("holds", "held_s", "relief_sessions", words=_holds)
    if summary["climb_m"] or summary["descent_m"]:
        yield line("climb_m", "descent_m", words="{:.1f} m up, {:.1f} m down".format)
    yield from (line(measure.name) for measure in standalone(summary))


def in_a_line(summary: Mapping[str, Any]) -> str:
    def words(name: str) -> str:
        return "" if summary[name] is None else _words(measure_named(name), summary[name])

    distance = words(distance_told(lambda name: summary[name] is not None))
    said = [f"moving for {words('moving_s') or 'no time that is known'}", distance]
    said += [f"{words(name)} {name}" for name in ("bouts", "pushes") if words(name)]
    for measure in standalone(summary):
        said += [f"{measure.title.lower()} {words(measure.name)}"] if words(measure.name) else []
    return ", ".join(filter(None, said))


def day_lines(days: "pd.DataFrame") -> list[str]:
    """A row for each day, with a dash for what is not known."""
    shown = headlines_of(days)
    told = days.drop(columns=["date", "day_s", "node_only_s"], errors="ignore").dropna(
        axis=1, how="all"
    )
    shown += standalone(told.columns)
    rows = [["Day", *(measure.label for measure in shown)]]
    for day in days.to_dict("records"):
        cells = ["-" if isnan(day[each.name]) else _words(each, day[each.name]) for each in shown]
        rows.append([str(day["date"]), *cells])
    return [f"  {day:<11}" + "".join(f" {cell:>12}" for cell in cells) for day, *cells in rows]


def describe(analysis: "Analysis") -> str:
    lines = []
    for title, words, names in _lines(analysis.summary):
        if not words:
            words = f"not known: {next(filter(None, map(analysis.absent.get, names)))}"
        elif set(names) & set(analysis.experimental):
            words += " (experimental)"
        lines.append(f"  {title:<12} {words}")
    if len(analysis.days) > 1 and analysis.start:
        lines += ["", *day_lines(analysis.days)]
    return "\n".join(lines)


def describe_combined(combined: "Combined") -> str:
    summary = combined.summary
    order = "before" if summary["offset_s"] < 0 else "after"
    lines = {"Offset": f"the wrist starts {abs(summary['offset_s']):.2f} s {order} the wheel"}
    for name, title in _COMBINED_TITLES.items():
        if (value := summary[name]) is None:
            lines[title] = f"not known, as {combined.absent[name]}"
        else:
            mark = " (experimental)" if name in combined.experimental else ""
            lines[title] = (duration(value) if name.endswith("_s") else f"{value:,}") + mark
    return "\n".join(f"  {title:<18}{words}" for title, words in lines.items())
