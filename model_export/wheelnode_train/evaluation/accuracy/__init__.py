"""Every accuracy figure of the project. `make accuracy` writes them to docs/accuracy.md."""

from pathlib import Path

from wheelnode_train.evaluation.accuracy.figure import Figure
from wheelnode_train.evaluation.accuracy.real import Bench, core_figures
from wheelnode_train.evaluation.accuracy.simulated import simulated_figures
from wheelnode_train.split import Split

__all__ = ["Figure", "headline_figures"]


def headline_figures(data: Path | None, split: Split = "test") -> dict[str, Figure]:
    """The core's figures that have a target, by their `key`. With no data, the simulated alone."""
    real = core_figures(Bench(data, split)) if data else []
    return {each.key: each for each in (*real, *simulated_figures(split)) if each.target}
