"""`wheelnode evaluate`, from a corpus to its comparisons."""

from collections.abc import Callable, Iterator
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode_train.corpus import read_trials
from wheelnode_train.evaluation.compare import Comparison, by_set_and_place, compare, run_core
from wheelnode_train.evaluation.unseen import was_seen
from wheelnode_train.material import mounts_in


def evaluate(folder: Path, warn: Callable[[str], object]) -> Iterator[Comparison]:
    """Scores all that the shipped models never saw. The rest trains the other methods."""
    compared = 0
    for mount in mounts_in([folder]):
        trials = list(read_trials(folder, mount))
        seen = [trial for trial in trials if was_seen(trial)]
        if seen:
            warn(
                f"{len(seen)} of {len(trials)} {mount} recordings are not scored, as the shipped "
                "models learned from them."
            )
        for group in by_set_and_place(trial for trial in trials if not was_seen(trial)):
            if cores := run_core(group, warn):
                compared += 1
                yield compare(cores, seen)
    if not compared:
        raise InputError(
            f"No recording in {folder} is both usable and new to the shipped models; add other "
            "people's."
        )
