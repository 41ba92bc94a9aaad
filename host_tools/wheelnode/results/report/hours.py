"""Days against hours, with missing, left-out and unworn time each shown as what it is."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import groupby

from wheelnode.analysis.measures import MEASURES
from wheelnode.results.periods import Period
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Table
from wheelnode.results.valid_days import Day
from wheelnode.zones import QUARTER_S, quarter_start

_SHADES_UP_TO_MIN = (0, 2, 5, 10, 20)
_SHADE_NAMES = ("Still", "Up to 2 min", "2 to 5", "5 to 10", "10 to 20", "Over 20")
_GAP_NAMES = {"missing": "Not recorded", "unworn": "Not worn", "excluded": "Left out by the diary"}
_SHOWN = ("recorded_s", "moving_s", "worn_s")
_NEGLIGIBLE_S = 5
_DAYS_A_TABLE = 8


@dataclass(frozen=True)
class Patch:
    """Part of a row, in percent of its width. `kind` is a gap's name, or `shade0` to `shade5`."""

    kind: str
    left: float
    width: float


@dataclass(frozen=True)
class Grid:
    rows: list[tuple[str, list[Patch]]]
    key: dict[str, str]
    tables: list[Table]  # About a week each, which is as much as a printed page holds.


def _hour(day: Day, quarters: list[int]) -> tuple[list[tuple[str, float]], str]:
    """The seconds of each kind in order of time, and the hour in words."""
    rows = {q: day.totals.quarters[q] for q in quarters if q in day.totals.quarters}
    summaries = {q: {name: MEASURES[name].of(row) for name in _SHOWN} for q, row in rows.items()}
    moving_s = sum(summary["moving_s"] or 0 for summary in summaries.values())
    shade = f"shade{bisect_left(_SHADES_UP_TO_MIN, moving_s / 60)}"
    pieces: list[tuple[str, float]] = []
    for quarter in quarters:
        summary = summaries.get(quarter, {})
        recorded_s = min(summary.get("recorded_s") or 0, QUARTER_S)
        worn_s = summary.get("worn_s")
        worn_s = recorded_s if worn_s is None else min(worn_s, recorded_s)
        gap = "excluded" if quarter in day.excluded else "missing"
        parts = [(shade, worn_s), ("unworn", recorded_s - worn_s), (gap, QUARTER_S - recorded_s)]
        # Where in its quarter a gap lies is not kept; at a recording's start, it comes first.
        pieces += parts if quarter - 1 in day.totals.quarters else reversed(parts)
    spent_s = {kind: sum(s for k, s in pieces if k == kind) for kind in (shade, *_GAP_NAMES)}
    said = [words.duration(moving_s) if moving_s else "still"] if spent_s[shade] else []
    for kind, name in _GAP_NAMES.items():
        if spent_s[kind] > _NEGLIGIBLE_S:
            is_all = spent_s[kind] == len(quarters) * QUARTER_S
            said.append(
                name.lower() if is_all else f"{words.duration(spent_s[kind])} {name.lower()}"
            )
    return [(kind, s) for kind, s in pieces if s > (0 if kind == shade else _NEGLIGIBLE_S)], (
        ", ".join(said)
    )


def hour_grid(period: Period) -> Grid | None:
    """None for a recording of about an hour or less, which would be one cell."""
    history, first = period.history, period.days[0]
    if len(period.days) == 1 and len(first.totals.quarters) <= 4 and not first.excluded_s:
        return None
    rows, columns = [], []
    for day in period.days:
        hours: dict[int, list[int]] = {}  # An hour has eight when the clocks go back.
        for quarter in day.quarters:
            hours.setdefault(quarter_start(quarter, history.zone).hour, []).append(quarter)
        patches, texts = [], ["the clocks went forward"] * 24
        for hour, quarters in hours.items():
            pieces, texts[hour] = _hour(day, quarters)
            left, whole_s = hour * 100 / 24, sum(seconds for _, seconds in pieces)
            for kind, run in groupby(pieces, lambda piece: piece[0]):
                width = sum(seconds for _, seconds in run) / whole_s * 100 / 24
                patches.append(Patch(kind, round(left, 3), round(width, 3)))
                left += width
        rows.append((words.day_name(day.date, history.is_dated), patches))
        columns.append(texts)
    used = {patch.kind for _, patches in rows for patch in patches}
    key = {f"shade{index}": name for index, name in enumerate(_SHADE_NAMES)}
    key |= {kind: name for kind, name in _GAP_NAMES.items() if kind in used}
    tables = [
        Table(
            "Time moving in each hour"
            + (f", from {rows[at][0]}" if len(rows) > _DAYS_A_TABLE else ""),
            ["Hour", *(name for name, _ in rows[at : at + _DAYS_A_TABLE])],
            [
                [f"{hour:02}:00", *(x[hour] for x in columns[at : at + _DAYS_A_TABLE])]
                for hour in range(24)
            ],
        )
        for at in range(0, len(rows), _DAYS_A_TABLE)
    ]
    return Grid(rows, key, tables)
