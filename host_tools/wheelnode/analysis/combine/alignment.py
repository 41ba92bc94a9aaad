"""Puts the wrist on the wheel's clock, by what both feel: turns, pushes, starts and jolts.

Each few minutes are matched apart, so the result follows clocks that drift.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal, special

from wheelnode.analysis.combine.timeline import STEP_S, Floats, Timeline
from wheelnode.errors import InputError
from wheelnode_fw.core import steps

_WINDOW_S = 300  # A crystal drifts by 0.02 s in this time, at worst.
_FEWEST_STEPS = 25
_NEAR_STEPS = 75  # 3 s to either side.
# The weights and both limits were set on the training and validation people of the court set.
_WEIGHTS = np.array([1, 1, 1, 2, 2, 1, 1]) / 9
_WEAKEST_MATCH = 0.25
_SMALLEST_LEAD = 0.08  # Over any shift more than _PEAK_STEPS away, such as a whole stroke.
_PEAK_STEPS = 2
_NEIGHBOURS = 5
_LARGEST_JITTER_S = 0.3
_LARGEST_DRIFT = 2e-4


@dataclass(frozen=True, eq=False)
class Alignment:
    """At each of these times on the wrist, what to add to get the time on the wheel."""

    wrist_s: Floats
    offset_s: Floats
    match: Floats

    def to_wheel(self, wrist_s: ArrayLike) -> Floats:
        wrist_s = np.asarray(wrist_s, float)
        return np.asarray(wrist_s + np.interp(wrist_s, self.wrist_s, self.offset_s))

    def to_wrist(self, wheel_s: Floats) -> Floats:
        offset_s = np.interp(wheel_s, self.wrist_s + self.offset_s, self.offset_s)
        return np.asarray(wheel_s - offset_s)


def _even(timeline: Timeline, values: ArrayLike) -> Floats:
    grid_s = np.arange(timeline.time_s[0], timeline.time_s[-1] + STEP_S / 2, STEP_S)
    return np.asarray(np.interp(grid_s, timeline.time_s, np.asarray(values, float)))


def _channels(timeline: Timeline) -> Floats:
    """Rows on an even grid, each with its slow changes taken out."""
    jerk, vibration = (np.log(timeline[f] + 100.0) for f in (steps.JERK_MGPS, steps.VIBRATION_MG2))
    rows = []
    for values, slowest_steps in (
        (ndimage.gaussian_filter1d(timeline[steps.YAW].astype(float), 1), 25),
        (ndimage.gaussian_filter1d(special.expit(timeline[steps.PUSH_LOGIT] / 16), 0.7), 12),
        (special.expit(timeline[steps.MOVING_LOGIT] / 16), 25),
        (jerk, 25),
        (jerk, 4),
        (vibration, 25),
        (vibration, 4),
    ):
        even = _even(timeline, values)
        rows.append(even - ndimage.gaussian_filter1d(even, slowest_steps))
    return np.array(rows)


def _correlations(wrist: Timeline, wheel: Timeline) -> Floats:
    """For each channel and shift. Arms are busy all day, so only time near movement counts."""
    is_near = ndimage.maximum_filter1d(_even(wheel, wheel[steps.MOVING]), _NEAR_STEPS)[None]
    arm, chair = _channels(wrist)[:, ::-1], _channels(wheel) * is_near
    arm_energy = signal.fftconvolve(is_near, arm**2, axes=1)
    # Keeps a shift from scoring well only because the arm is still there.
    arm_energy = np.maximum(arm_energy, arm_energy.max(axis=1, keepdims=True) / 2)
    scale = np.sqrt(arm_energy * (chair**2).sum(axis=1, keepdims=True)) + 1e-6
    return np.asarray(signal.fftconvolve(chair, arm, axes=1) / scale)


def _match(
    wrist: Timeline, wheel: Timeline, expected_s: float, reach_s: float
) -> tuple[float, float, float]:
    """The best offset within reach, its correlation, and its lead over the next best."""
    each = _correlations(wrist, wheel)
    offsets_s = wheel.time_s[0] - wrist.time_s[-1] + np.arange(each.shape[1]) * STEP_S
    scores = _WEIGHTS @ each
    scores[np.abs(offsets_s - expected_s) > reach_s] = -1
    best = int(scores[1:-1].argmax()) + 1
    before, peak, after = scores[best - 1 : best + 2]
    if min(before, after) == -1:
        return expected_s, 0, 0  # The true peak lies out of reach.
    between = 0.5 * (before - after) / min(before - 2 * peak + after, -1e-9)
    scores[max(best - _PEAK_STEPS, 0) : best + _PEAK_STEPS + 1] = -1
    return offsets_s[best] + between * STEP_S, peak, peak - scores.max()


def _agreeing(found: Floats) -> Floats:
    """Drops the chance matches, which no neighbouring match agrees with."""
    if len(found) == 1:
        return found
    is_borne_out = np.zeros(len(found), bool)
    for apart in range(1, _NEIGHBOURS):
        elapsed_s, change_s, _ = np.abs(found[apart:] - found[:-apart]).T
        agrees = change_s <= _LARGEST_JITTER_S + _LARGEST_DRIFT * elapsed_s
        is_borne_out[apart:] |= agrees
        is_borne_out[:-apart] |= agrees
    return found[is_borne_out]


def align(wrist: Timeline, wheel: Timeline, expected_s: float, max_shift_s: float) -> Alignment:
    """`expected_s` is the offset by the two clocks. Raises InputError unless the match is clear."""
    found = []
    tried, strongest = 0, 0.0
    first_s, last_s = wrist.time_s[[0, -1]]
    length_s = (last_s - first_s + STEP_S) / np.ceil((last_s - first_s + STEP_S) / _WINDOW_S)
    drift_s = 0.0
    for window in np.unique((wrist.time_s - first_s) // length_s):
        start_s = first_s + window * length_s
        # The search follows the drift so far, and still covers where the clocks point.
        centre_s, reach_s = expected_s + drift_s / 2, max_shift_s + 1 + abs(drift_s) / 2
        arm = wrist.between(start_s, start_s + length_s)
        chair = wheel.between(start_s + centre_s - reach_s, start_s + length_s + centre_s + reach_s)
        if min(len(arm), chair[steps.MOVING].sum()) < _FEWEST_STEPS:
            continue
        offset_s, match, lead = _match(arm, chair, centre_s, reach_s)
        tried, strongest = tried + 1, max(strongest, match)
        if match >= _WEAKEST_MATCH and lead >= _SMALLEST_LEAD:
            middle_s = chair.time_s[chair[steps.MOVING] > 0].mean() - offset_s
            found.append((np.clip(middle_s, start_s, start_s + length_s), offset_s, match))
            drift_s = offset_s - expected_s

    kept = _agreeing(np.array(found).reshape(-1, 3))
    # Among many windows, one may match by chance.
    if len(kept) > tried // 20:
        return Alignment(*kept.T)
    if not tried:
        reason = "the chair does not move while both record"
    elif strongest < _WEAKEST_MATCH or found:
        reason = "their signals do not match"
    else:
        reason = "several shifts fit their signals about as well"
    raise InputError(
        f"The wrist and the wheel cannot be aligned, as {reason}; check that they are of one "
        f"person with clocks within {max_shift_s:g} s, allow a larger shift, or give the offset."
    )
