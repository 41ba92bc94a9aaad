"""Lays out the accuracy page and its appendix. Their words are in the two templates."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import jinja2

from wheelnode.models import shipped_model
from wheelnode_fw.core.pipeline import CORE_VERSION
from wheelnode_fw.formats.model import MOUNTS, Model
from wheelnode_train import derived
from wheelnode_train.card import markdown_table
from wheelnode_train.corpus import MODEL_FOR, RIDES, Trial
from wheelnode_train.evaluation import marks, output
from wheelnode_train.evaluation.accuracy import (
    barometer,
    claims,
    people_left_out,
    real,
    simulated,
    wrist,
)
from wheelnode_train.evaluation.accuracy.figure import Figure
from wheelnode_train.evaluation.compare import Comparison, compare
from wheelnode_train.methods import METHODS
from wheelnode_train.sources import SOURCES
from wheelnode_train.split import Split

# The simulated courses that stand in for the papers' own trials.
_COURSES = (
    ("Fu 2018's six trials", "frame", ("jerk-lstm", "icar-knn", "curve-fit")),
    ("Fu 2018's six trials", "wheel", ("wheel-revolutions",)),
    ("power-chair manoeuvres", "frame", ("two-step-knn",)),
    ("self or attendant", "wheel", ("arccs",)),
    ("push styles", "wrist", ("arccs",)),
)


def _pivot(heads: Sequence[str], cells: Iterable[tuple[tuple[str, ...], str, Figure]]) -> str:
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    columns: dict[str, None] = {}
    for row, column, figure in cells:
        rows.setdefault(row, {})[column] = str(figure)
        columns[column] = None
    if not rows:
        return "Not measured, as this split has no such recording."
    return markdown_table(
        [*heads, *(column[0].upper() + column[1:] for column in columns)],
        [[*row, *(found.get(column, "-") for column in columns)] for row, found in rows.items()],
    )


def by_condition(figures: Iterable[Figure]) -> str:
    return _pivot(["Data", "Figure"], (((f.subject, f.name), f.condition, f) for f in figures))


def by_name(figures: Iterable[Figure], head: str) -> str:
    return _pivot([head], (((f.subject,), f.name, f) for f in figures))


def listed(figures: Iterable[Figure]) -> str:
    return _pivot(["Data", "Figure"], (((f.subject, f.name), "result", f) for f in figures))


def losses(comparisons: Iterable[Comparison]) -> Iterator[list[str]]:
    """Each figure in which the best of the methods is ahead of the core, as the page rounds it."""
    for comparison in comparisons:
        core, *others = comparison.rows
        for name, ours in core.figures.items():
            sign = 1 if name.endswith("error") else -1
            rivals = [(sign * round(r.figures[name], 3), r) for r in others if name in r.figures]
            best = min(rivals, key=lambda rival: rival[0], default=None)
            if best and best[0] < sign * round(ours, 3):
                behind = f"{100 * (sign * round(ours, 3) - best[0]):.1f}"
                yield [comparison.title, marks.MEASURES[name].title, best[1].title, behind]


def _comparison_text(comparison: Comparison) -> str:
    notes = output.notes(comparison)
    if comparison.trials[0].origin == "simulated":
        notes[0] = f"Scored: {len(comparison.people)} simulated people."
    # Every set would repeat which methods need another mount.
    notes = [note for note in notes if "needs a sensor on" not in note]
    table = markdown_table(*output.score_table(comparison))
    return "\n\n".join([f"#### {comparison.title}", table, " ".join(notes)])


def _real_comparisons(bench: real.Bench) -> Iterator[Comparison]:
    for mount in MOUNTS:
        lessons = bench.lessons(mount)
        for run in bench.runs:
            first = run[0].trial
            is_chair = first.dataset not in RIDES  # No published method detects a vehicle ride.
            if MODEL_FOR[first.place] == mount and "moving" in first.reference and is_chair:
                yield compare(run, lessons)


def _simulated_comparisons(split: Split) -> Iterator[Comparison]:
    for course, mount, names in _COURSES:
        methods = [method for method in METHODS if method.name in names]
        yield compare(simulated.run_course(course, mount, split), (), methods)


def _sets(trials: Sequence[Trial]) -> str:
    rows = []
    for dataset in dict.fromkeys(trial.dataset for trial in trials):
        people = sorted({trial.person for trial in trials if trial.dataset == dataset})
        rows.append([dataset, *SOURCES[dataset][:2], ", ".join(people), SOURCES[dataset][2]])
    return markdown_table(["Set", "What it is", "Truth from", "Scored", "Made by"], rows)


def measured(data: Path, split: Split, folds: Path | None) -> dict[str, object]:
    """All that the templates show."""
    bench = real.Bench(data, split)
    core, compared = real.core_figures(bench), list(_real_comparisons(bench))
    simulated_compared = list(_simulated_comparisons(split))
    places = dict.fromkeys(run[0].trial.place for run in bench.runs)
    lost = list(losses([*compared, *simulated_compared]))
    left_out = list(people_left_out.cross_validated(bench, folds)) if folds else []
    made_up = [*simulated.simulated_figures(split), *wrist.holds()]
    return dict(  # noqa: C408
        shipped={figure.key: str(figure) for figure in (*core, *made_up)},
        unseen={figure.key: str(figure) for figure in left_out},
        split=split,
        core_version=CORE_VERSION,
        models=[Model(shipped_model(mount)).name for mount in MOUNTS],
        sets=_sets([each.trial for run in bench.runs for each in run]),
        core={p: by_condition(f for f in core if f.subject.endswith(f", {p}")) for p in places},
        cadence=by_condition(real.by_cadence(bench)),
        activities=by_name(real.by_activity(bench), "Activity"),
        surfaces=by_condition(real.by_surface(bench)),
        rates=by_condition(sorted(real.by_rate(bench), key=lambda figure: figure.subject)),
        wrist=listed(wrist.tilt_and_alignment(bench)),
        barometer=by_name(barometer.barometer_figures(data), "Trace"),
        derived_sets=markdown_table(
            ["Set", "What it is", "Truth from", "Made by"],
            [[f"derived-{name}", *SOURCES[f"derived-{name}"][:3]] for name in derived.SOURCES],
        ),
        derived=listed(real.derived_figures(bench)),
        styles=by_name(real.by_trial_of_styles(bench), "Trial"),
        left_out=left_out and by_condition(left_out),
        simulated=listed(made_up),
        claims=markdown_table(["Method", "Paper", "Its claim", "Measured on"], claims.CLAIMS),
        table_1={name: f"{value:.1%}" for name, value in claims.fu_2018_figures().items()},
        losses=lost and markdown_table(["Data", "Figure", "Ahead of the core", "By, points"], lost),
        compared=[_comparison_text(each) for each in compared],
        simulated_compared=[_comparison_text(each) for each in simulated_compared],
    )


def write_pages(facts: dict[str, object], folder: Path) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    for name in ("accuracy.md", "accuracy-tables.md"):
        page = templates.get_template(f"{name}.j2").render(facts)
        (folder / name).write_text(page, encoding="utf-8", newline="\n")
