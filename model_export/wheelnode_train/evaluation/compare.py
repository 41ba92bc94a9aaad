"""Runs the core and every method on the same trials, none of which any of them learned from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wheelnode.errors import InputError
from wheelnode_train import scoring
from wheelnode_train.corpus import MODEL_FOR, Trial
from wheelnode_train.evaluation import marks
from wheelnode_train.evaluation.lessons import simulated_lessons
from wheelnode_train.evaluation.marks import Marks
from wheelnode_train.methods import METHODS
from wheelnode_train.methods.method import (
    CannotLearnError,
    CannotRunError,
    Finder,
    Method,
    true_classes,
)
from wheelnode_train.scoring import Scored

CORE = "wheelnode"
_MOST_FOLDS = 5


@dataclass(frozen=True)
class Row:
    """One method's result. With a `reason`, it could not run."""

    method: str
    variant: str = ""
    trained_on: str = ""
    by_person: Sequence[Marks] = ()
    pooled: Marks = field(default_factory=dict)  # Results that belong to no one person.
    reason: str | None = None
    model: str | None = None

    @property
    def title(self) -> str:
        return f"{self.method}:{self.variant}" if self.variant else self.method

    @cached_property
    def marks(self) -> Marks:
        return marks.merged([*self.by_person, self.pooled])

    @cached_property
    def figures(self) -> dict[str, float]:
        return marks.figures(self.marks)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return marks.intervals(self.by_person) if len(self.by_person) > 1 else {}


@dataclass(frozen=True)
class Comparison:
    """One set and one place of the sensor. The first row is the core's."""

    trials: Sequence[Trial]
    rows: Sequence[Row]

    @property
    def people(self) -> list[str]:
        return sorted({trial.person for trial in self.trials})

    @property
    def title(self) -> str:
        return f"{self.trials[0].dataset}, {self.trials[0].place} ({self.trials[0].origin})"


def _by_person(marked: Iterable[tuple[Trial, Marks]]) -> list[Marks]:
    people: dict[str, list[Marks]] = {}
    for trial, each in marked:
        people.setdefault(trial.person.casefold(), []).append(each)
    return [marks.merged(people[person]) for person in sorted(people)]


def folds(trials: Sequence[Trial]) -> tuple[str, list[list[Trial]]]:
    """Splits trials into folds by person, or by task if there is only one person."""
    is_by_person = len({trial.person.casefold() for trial in trials}) > 1
    keys = [trial.person.casefold() if is_by_person else trial.task for trial in trials]
    places = {key: at % _MOST_FOLDS for at, key in enumerate(sorted(set(keys)))}
    parts = [
        [trial for trial, key in zip(trials, keys, strict=True) if places[key] == fold]
        for fold in sorted(set(places.values()))
    ]
    return "person" if is_by_person else "trial", parts


def _finders(
    method: Method, trials: Sequence[Trial], lessons: Sequence[Trial]
) -> tuple[str, dict[Trial, Finder]]:
    """Trains on the most similar usable data. Returns that data's name and each trial's finder."""
    if not method.is_trained:
        return "nothing", dict.fromkeys(trials, method.learn(()))
    first = trials[0]
    alike = [t for t in lessons if (t.dataset, t.place) == (first.dataset, first.place)]

    def from_these(teachers: Sequence[Trial], pupils: Sequence[Trial]) -> dict[Trial, Finder]:
        if not teachers:
            raise CannotLearnError("there is no training data")
        return dict.fromkeys(pupils, method.learn(teachers))

    def cross_validated() -> dict[Trial, Finder]:
        finders: dict[Trial, Finder] = {}
        for part in parts:
            finders |= from_these([trial for trial in trials if trial not in part], part)
        return finders

    unit, parts = folds(trials)
    choices: dict[str, Callable[[], dict[Trial, Finder]]] = {
        "what the core learned from in this set": lambda: from_these(alike, trials),
        "what the core learned from in every set": lambda: from_these(lessons, trials),
        f"this set, cross-validated by {unit}": cross_validated,
    }
    for trained_on, train in choices.items():
        try:
            return trained_on, train()
        except CannotLearnError:
            continue
    return "simulation", from_these(simulated_lessons(MODEL_FOR[first.place]), trials)


def _require_labels(label: str, cores: Sequence[Scored], core_marks: Marks) -> None:
    if label == "push":
        if "pushes" not in core_marks:
            raise CannotRunError("no stretch has its pushes labelled")
        return
    true = np.concatenate([true_classes(core.trial, label, core.step_times_s) for core in cores])
    classes = len(np.unique(true[~np.isnan(true)]))
    if not classes or (classes == 1 and label != "moving"):
        raise CannotRunError(f"the set has {'one class' if classes else 'no labels'} of {label}")


def _row(
    method: Method, cores: Sequence[Scored], lessons: Sequence[Trial], core_marks: Marks
) -> Row:
    row, trials = Row(method.name, method.variant), [core.trial for core in cores]
    mount = MODEL_FOR[trials[0].place]
    try:
        method.require_mount(mount)
        _require_labels(method.tells[mount], cores, core_marks)
        trained_on, finders = _finders(method, trials, lessons)
        marked = [(c.trial, marks.mark(c, finders[c.trial](c.trial))) for c in cores]
        pooled = {"ten_fold": method.ten_fold(trials)[None]} if method.ten_fold else {}
    except CannotRunError as error:
        return replace(row, reason=str(error))
    return replace(row, trained_on=trained_on, by_person=_by_person(marked), pooled=pooled)


def _core_row(cores: Sequence[Scored], variant: str, trained_on: str) -> Row:
    row = Row(CORE, variant, model=cores[0].analysis.settings["model"])
    by_person = _by_person((core.trial, marks.mark_core(core)) for core in cores)
    marked = replace(row, trained_on=trained_on, by_person=by_person)
    if not marked.figures:
        return replace(row, reason="the set has no labels of what it tells")
    return marked


def compare(
    cores: Sequence[Scored],
    lessons: Sequence[Trial] = (),
    methods: Sequence[Method] = METHODS,
    own_model: bytes | None = None,
) -> Comparison:
    """`cores` are the shipped model's runs on one set and place. No model saw their trials.

    `lessons` is the training data of the first row's model, which is `own_model` if there is one.
    """
    trials = [core.trial for core in cores]
    rows = [_core_row(cores, "shipped" if own_model else "", "the shipped models' data")]
    if own_model:
        cores = scoring.run(trials, own_model)
        rows.insert(0, _core_row(cores, "", "your own data"))
    rows += [_row(method, cores, lessons, rows[0].marks) for method in methods]
    return Comparison(trials, rows)


def by_set_and_place(trials: Iterable[Trial]) -> Iterator[list[Trial]]:
    groups: dict[tuple[str, str], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.dataset, trial.place), []).append(trial)
    return iter(groups.values())


def run_core(trials: Iterable[Trial], warn: Callable[[str], object]) -> list[Scored]:
    """A recording that the core refuses is left out for every method, with a warning."""
    cores = []
    for trial in trials:
        try:
            cores += scoring.run([trial])
        except InputError as error:
            warn(f"Left out: {error}")
    return cores
