"""Comparisons as tables, as JSON and as a page."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from wheelnode.results import report
from wheelnode.results.report.blocks import Table
from wheelnode.results.report.pages import templates
from wheelnode_train.card import markdown_table
from wheelnode_train.corpus import MODEL_FOR
from wheelnode_train.evaluation.compare import Comparison, Row
from wheelnode_train.evaluation.marks import MEASURES
from wheelnode_train.methods import arccs
from wheelnode_train.methods.method import CLASSES, CannotRunError, Floats

JSON_VERSION = 1
_AMOUNTS = {
    "moving_s": "Moving time, s",
    "bout_s": "Bout length, s",
    "pushes": "Pushes",
    "distance_m": "Distance, m",
    "wheel_travel_m": "Wheel travel, m",
}
_FEWEST_POINTS = 3
_MOST_POINTS_DRAWN = 500


def _cell(row: Row, name: str, with_intervals: bool) -> str:
    if name not in row.figures:
        return "-"
    text = f"{row.figures[name]:.1%}"
    if with_intervals and name in row.intervals:
        text += " ({:.1f}-{:.1f})".format(*(100 * end for end in row.intervals[name]))
    return text


def score_table(
    comparison: Comparison, with_intervals: bool = True
) -> tuple[list[str], list[list[str]]]:
    rows = [row for row in comparison.rows if row.figures]
    names = [name for name in MEASURES if any(name in row.figures for row in rows)]
    header = ["Method", *(MEASURES[name].title for name in names)]
    cells = [[row.title, *(_cell(row, name, with_intervals) for name in names)] for row in rows]
    if any("bouts" in row.marks for row in rows):
        header.append("Bouts")
        for row, line in zip(rows, cells, strict=True):
            bouts = row.marks.get("bouts")
            line.append("-" if bouts is None else "{1} of {0}".format(*bouts.sum(axis=0)))
    return header, cells


def _grouped(comparison: Comparison, words: Sequence[str | None]) -> dict[str, str]:
    """Groups the methods by their note in `words`. A bare name stands for all of its variants."""
    names: dict[str, dict[str, None]] = {}
    said = list(zip(comparison.rows, words, strict=True))
    for row, word in said:
        is_of_all = all(other == word for each, other in said if each.method == row.method)
        if word:
            names.setdefault(word, {})[row.method if is_of_all else row.title] = None
    return {word: ", ".join(methods) for word, methods in names.items()}


def notes(comparison: Comparison) -> list[str]:
    """Who was scored, what the methods learned from, and why any did not run."""
    trials, people = comparison.trials, comparison.people
    minutes = sum(trial.samples.time_s[-1] for trial in trials) / 60
    lines = [f"Scored: {', '.join(people)} (recordings: {len(trials)}; minutes: {minutes:.0f})."]
    if comparison.rows[1:] and comparison.rows[1].model:
        own, shipped = (f"{row.model} for {row.title}" for row in comparison.rows[:2])
        lines.append(f"The models are {own}, and {shipped}.")
    learned = [None] + [row.trained_on for row in comparison.rows[1:]]
    for source, methods in _grouped(comparison, learned).items():
        lines += [f"Trained on {source}: {methods}."] if source != "nothing" else []
    for reason, methods in _grouped(comparison, [row.reason for row in comparison.rows]).items():
        lines.append(f"Not run, as {reason}: {methods}.")
    return lines


def as_text(comparison: Comparison) -> str:
    header, cells = score_table(comparison, with_intervals=False)
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    header, *cells = ([*map(str.ljust, line, widths)] for line in (header, *cells))
    table = markdown_table(header, cells).splitlines()
    return "\n".join(
        [comparison.title, *(table[:1] + table[2:] if cells else []), *notes(comparison)]
    )


def _confusions(row: Row) -> dict[str, dict[str, dict[str, int]]]:
    """Steps of 80 ms, by label, true class and found class."""
    tables = {}
    for label, names in CLASSES.items():
        if label in row.marks:
            matrix = row.marks[label].sum(axis=0)
            found = [*names, "other"] if matrix[:, -1].any() else names
            tables[label] = {
                name: dict(zip(found, counts, strict=False))
                for name, counts in zip(names, matrix.tolist(), strict=False)
            }
    return tables


@dataclass(frozen=True)
class Agreement:
    """A Bland-Altman analysis of (true, found) pairs."""

    title: str
    pairs: Floats

    @property
    def limits(self) -> list[float]:
        """The lower limit of agreement, the bias, and the upper limit."""
        differences = self.pairs[:, 1] - self.pairs[:, 0]
        return [float(differences.mean() + z * differences.std(ddof=1)) for z in (-1.96, 0, 1.96)]

    @property
    def drawing(self) -> dict[str, Any]:
        """The plot's points and lines, in percent from the left and from the top."""
        means, differences = self.pairs.mean(axis=1), self.pairs[:, 1] - self.pairs[:, 0]
        widest = float(means.max()) or 1
        reach = 1.1 * float(np.abs([*differences, *self.limits]).max()) or 1
        points = np.stack([100 * means / widest, 50 - 50 * differences / reach], axis=1)
        return {
            "points": points[:: len(points) // _MOST_POINTS_DRAWN + 1].round(1).tolist(),
            "lines": [(round(50 - 50 * limit / reach, 1), limit) for limit in self.limits],
            "widest": widest,
        }


def _agreements(row: Row) -> dict[str, Agreement]:
    return {
        name: Agreement(title, row.marks[name])
        for name, title in _AMOUNTS.items()
        if len(row.marks.get(name, ())) >= _FEWEST_POINTS
    }


def _json_row(comparison: Comparison, row: Row) -> dict[str, Any]:
    first = comparison.trials[0]
    totals = {
        name: row.marks[name].sum(axis=0) for name in ("bouts", "pushes") if name in row.marks
    }
    return {
        "method": row.method,
        "variant": row.variant,
        "set": first.dataset,
        "mount": first.place,
        "data": first.origin,
        "people": comparison.people,
        "recordings": len(comparison.trials),
        "model": row.model,
        "trained_on": row.trained_on or None,
        "reason": row.reason,
        **{name: row.figures.get(name) for name in MEASURES},
        "counts": {name: {"true": int(t), "found": int(f)} for name, (t, f) in totals.items()},
        "intervals": row.intervals,
        "confusion": _confusions(row),
        "agreement": {name: each.limits for name, each in _agreements(row).items()},
        "version": JSON_VERSION,
    }


def as_json(comparisons: Sequence[Comparison]) -> str:
    rows = [_json_row(comparison, row) for comparison in comparisons for row in comparison.rows]
    return json.dumps(rows, allow_nan=False)


def _confusion_tables(row: Row) -> list[Table]:
    return [
        Table(
            f"{row.title}: {label}, in steps of 80 ms",
            ["True, down; found, across", *next(iter(table.values()))],
            [[name, *map(str, counts.values())] for name, counts in table.items()],
        )
        for label, table in _confusions(row).items()
    ]


def as_page(comparisons: Sequence[Comparison]) -> str:
    sections = [
        {
            "title": comparison.title,
            "notes": notes(comparison),
            "scores": Table(f"Scores on {comparison.title}", *score_table(comparison)),
            "details": [
                (row.title, _confusion_tables(row), _agreements(row).values())
                for row in comparison.rows
                if row.figures
            ],
        }
        for comparison in comparisons
    ]
    source = (resources.files(__package__) / "evaluation.html").read_text(encoding="utf-8")
    return templates().from_string(source).render(sections=sections)


def write(comparisons: Sequence[Comparison], folder: Path) -> None:
    """The page, the JSON, and an ARFF file for each label that `arccs` could run on."""
    report.save(as_page(comparisons), folder / "evaluation.html")
    (folder / "evaluation.json").write_text(as_json(comparisons) + "\n", encoding="utf-8")
    for mount, label in arccs.TELLS.items():
        trials = [
            trial
            for comparison in comparisons
            if any(row.method == "arccs" and row.figures for row in comparison.rows)
            for trial in comparison.trials
            if MODEL_FOR[trial.place] == mount
        ]
        path = folder / f"arccs-{label}.arff"
        with suppress(CannotRunError):  # The 18 features need a gyro.
            if trials:
                path.write_text(arccs.arff(trials), encoding="utf-8")
