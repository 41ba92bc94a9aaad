"""Fu and others 2018: a smooth curve through the jerk has a peak for each bout."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy import signal

from wheelnode_train.corpus import Trial
from wheelnode_train.methods.method import Floats, Found, Method
from wheelnode_train.methods.phone import RATE_HZ, as_phone, jerk, without_outliers

_BANDWIDTHS = np.arange(1, 11) / 10  # Shares of the data that a window covers.
_TRIAL_S = 240  # For a longer recording, the shares are of this length: one of the paper's trials.
_STILL_MPS2 = 0.1
_LOWEST_FENCE_MPS2 = 0.5
_NARROWEST = RATE_HZ // 2


def epanechnikov(half_width: int) -> Floats:
    """What each neighbour weighs in a local quadratic fit to evenly spaced samples."""
    offsets = np.arange(-half_width, half_width + 1) / (half_width + 1)
    powers = np.vander(offsets, 3, increasing=True)
    weighted = powers.T * (1 - offsets**2)
    return np.asarray(np.linalg.solve(weighted @ powers, weighted)[0])


def regress(values: Floats, half_width: int) -> Floats:
    padded = np.pad(values, half_width, mode="reflect")
    return np.asarray(signal.oaconvolve(padded, epanechnikov(half_width), "valid"))


def half_width_by_gcv(values: Floats) -> int:
    def gcv(half_width: int) -> float:
        leverage = epanechnikov(half_width)[half_width]
        return float(np.mean((values - regress(values, half_width)) ** 2) / (1 - leverage) ** 2)

    covered = min(len(values), _TRIAL_S * RATE_HZ)
    return min((max(round(share * covered / 2), _NARROWEST) for share in _BANDWIDTHS), key=gcv)


def _slopes(jerks: Floats, half_width: int) -> Floats:
    return regress(np.gradient(regress(jerks, half_width)), half_width)


def critical_points(jerks: Floats, half_width: int) -> list[tuple[int, int]]:
    """Each peak is a bout, which runs from the steepest rise before it to the steepest fall."""
    curve = regress(jerks, half_width)
    # A bout may be under way at either end, so the chair is taken to rest beyond them.
    padded = np.r_[min(curve[0], _STILL_MPS2), curve, min(curve[-1], _STILL_MPS2)]
    peaks, shape = signal.find_peaks(padded, prominence=_STILL_MPS2 / 2)
    peaks = peaks[shape["prominences"] > 0.4 * padded[peaks]] - 1
    between = (first + int(curve[first:last].argmin()) for first, last in pairwise(peaks))
    valleys = [0, *between, len(curve) - 1]
    slopes = _slopes(jerks, half_width)
    bouts = []
    for peak, (before, after) in zip(peaks, pairwise(valleys), strict=False):
        start = before + int(slopes[before : peak + 1].argmax())
        end = peak + int(slopes[peak : after + 1].argmin())
        is_under_way = curve[[before, after]] > 0.6 * curve[peak]
        bouts.append((before if is_under_way[0] else start, after if is_under_way[1] else end))
    return bouts


def adapted(jerks: Floats, half_width: int, bouts: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Refines each bout's ends by repeatedly halving the bandwidth (the paper's future work).

    On a log scale the step from rest to movement is steeper than any bump within a bout.
    """
    levels = np.log(jerks + _STILL_MPS2 / 4)

    def steepest(slopes: Floats, near: int, reach: int) -> int:
        if near in (0, len(slopes) - 1):
            return near
        first = max(near - reach, 0)
        return first + int(slopes[first : near + reach + 1].argmax())

    while (half_width := half_width // 2) >= _NARROWEST:
        rises = _slopes(levels, half_width)
        falls = -rises
        bouts = [
            (steepest(rises, start, half_width), steepest(falls, end, half_width))
            for start, end in bouts
        ]
    return bouts


def find(trial: Trial, is_adaptive: bool) -> Found:
    phone = as_phone(trial)
    jerks = without_outliers(jerk(phone), _LOWEST_FENCE_MPS2)
    half_width = half_width_by_gcv(jerks)
    bouts = critical_points(jerks, half_width)
    moving = np.zeros(len(jerks), bool)
    for start, end in adapted(jerks, half_width, bouts) if is_adaptive else bouts:
        moving[start : end + 1] = True
    return Found(phone.time_s, {"moving": moving})


_TELLS = dict.fromkeys(["wheel", "frame", "wrist"], "moving")
VARIANTS = (
    Method("curve-fit", "gcv", _TELLS, lambda _: partial(find, is_adaptive=False), False),
    Method("curve-fit", "adaptive", _TELLS, lambda _: partial(find, is_adaptive=True), False),
)
