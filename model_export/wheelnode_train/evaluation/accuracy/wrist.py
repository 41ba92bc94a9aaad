"""The figures of wrist_figures.py, beside their targets."""

from collections.abc import Iterator
from functools import partial

from wheelnode_train import wrist_figures
from wheelnode_train.evaluation.accuracy.figure import Figure, at_least, at_most
from wheelnode_train.evaluation.accuracy.real import Bench


def tilt_and_alignment(bench: Bench) -> Iterator[Figure]:
    for path in sorted((bench.data / "other" / "orientation").glob("*.hdf5")):
        error_deg = partial(wrist_figures.tilt_error_deg, path)
        figure = partial(Figure, f"tilt, {path.stem}")
        yield figure("the core's RMS error, degrees", error_deg(wrist_figures.core_up), at_most(2))
        yield figure("Madgwick's RMS error, degrees", error_deg(wrist_figures.madgwick_up))
    found = wrist_figures.score_alignment(bench.data, bench.split)
    figure = partial(Figure, "alignment, court")
    yield figure("pairs of arm and wheel, count", found.pairs)
    yield figure("refused, count", found.refused)
    yield figure("within 0.1 s, count", found.within_100_ms, at_least(found.pairs - found.refused))
    yield figure("median error, s", found.median_error_s)
    yield figure("worst error, s", found.worst_error_s, at_most(0.1))


def holds() -> Iterator[Figure]:
    found = wrist_figures.score_holds()
    figure = partial(Figure, "pressure relief with tremor, wrist")
    yield figure("holds found, count", found.found, at_least(found.holds))
    yield figure("false holds, count", found.false)
    yield figure("worst error, s", found.worst_error_s, at_most(1))
    yield figure("time right", found.time_right)
