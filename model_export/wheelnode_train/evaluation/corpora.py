"""`wheelnode evaluate`, from a corpus to its comparisons."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from wheelnode.errors import InputError, SettingError
from wheelnode.models import own_models, shipped_model
from wheelnode_fw.formats.model import Model
from wheelnode_train.corpus import Trial, read_trials
from wheelnode_train.evaluation.compare import Comparison, by_set_and_place, compare, run_core
from wheelnode_train.material import mounts_in
from wheelnode_train.seen import mark_of, was_seen


def evaluate(
    folder: Path,
    warn: Callable[[str], object],
    model: Path | None = None,
    trained_on: Sequence[Path] = (),
) -> Iterator[Comparison]:
    """Scores the recordings that the models never saw, and trains the other methods on the rest.

    A model from release 0.1.0 does not record whom it was trained on. It is assumed to be trained
    on this corpus, unless `trained_on` names others.
    """
    mounts, models = mounts_in([folder]), own_models(model) if model else {}
    if models and not models.keys() & mounts:
        raise SettingError(
            f"{folder} has no {' or '.join(models)} recording; give a model for the "
            f"{' or '.join(mounts)}."
        )
    compared = 0
    for mount in mounts:
        own_model = models.get(mount)
        marks = (Model(shipped_model(mount)).learned_from or "").split()
        own_marks = Model(own_model).learned_from if own_model else ""
        marks += (own_marks or "").split()
        for corpus in trained_on or ([folder] if own_marks is None else []):
            marks += map(mark_of, read_trials(corpus, mount, lambda split: split != "test"))
        seen: list[Trial] = []
        unseen: list[Trial] = []
        for trial in read_trials(folder, mount):
            (seen if was_seen(trial, marks) else unseen).append(trial)
        if seen:
            why = "the shipped models learned from them"
            if own_model:
                why = "your model or the shipped one may have learned from them"
            if own_marks is None and not trained_on:
                why += "; if yours learned from another corpus, give --trained-on"
            total = len(seen) + len(unseen)
            warn(f"{len(seen)} of {total} {mount} recordings are not scored, as {why}.")
        for group in by_set_and_place(unseen):
            if cores := run_core(group, warn):
                compared += 1
                yield compare(cores, seen, own_model=own_model)
    if not compared:
        raise InputError(
            f"No recording in {folder} is both usable and new to the shipped models"
            f"{' and to yours' * bool(models)}; add other people's."
        )
