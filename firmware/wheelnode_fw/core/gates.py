"""Overrules the model's moving-or-still decision where the wheel's motion settles it.

A moving chair has a net displacement or rotation. A rocked chair returns to where it was, a chair
parked in a vehicle yaws without rolling, and a carried wheel is off its chair. Each step is judged
with the 1.6 s to either side of it. Thresholds with no other source were set on the real training
trials.
"""

from wheelnode_fw.core.resample import ONE_DPS
from wheelnode_fw.core.steps import (
    BACKDATING,
    CREEPS,
    HANDLED,
    HISTORY,
    MODEL_LAG,
    MOVING,
    NOTES,
    RECORDED,
    RESTING,
    ROLLS,
    SLACK,
    STEP_MS,
    SWEPT,
    UNTOLD,
    WHEEL_MMPS,
    WIDTH,
    YAW,
    mean_over,
)
from wheelnode_fw.formats.totals import NO_DISTANCE
from wheelnode_fw.viper import const, promoted, ptr32

_REACH = const((MODEL_LAG + BACKDATING) * WIDTH)  # By this lag, the model's decision is final.

# Distances and angles, as speeds and yaw rates summed over steps. Motion beyond _FAR or _FAR_ROUND
# is not rocking. The smaller limits suffice if the motion is nearly all one way, and are just under
# the least that counts as moving.
_FAR = const(250 * 1000 // STEP_MS)  # 0.25 m.
_SOME_WAY = const(80 * 1000 // STEP_MS)  # 0.08 m.
_FAR_ROUND = const(30 * ONE_DPS * 1000 // STEP_MS)  # 30 degrees.
_SOME_WAY_ROUND = const(12 * ONE_DPS * 1000 // STEP_MS)  # 12 degrees.
_BEYOND_VEHICLES = const(40 * ONE_DPS)  # A car's yaw rate in its tightest turn.
_SETTLING_STEPS = const(50)  # For 4 s after real travel, small shuffles still count as moving.

_SLOWEST_CREEP_MMPS = const(12)  # The noise of a wheel that stands.
_FASTEST_CREEP_MMPS = const(300)
# A wheel that is spun off the ground gains speed only in the flick, for under a second.
_KEPT_UP_STEPS = const(13)
_KEPT_UP_SPAN = const(4 * WIDTH)  # 4 steps.
_KEPT_UP_LOSS_MMPS = const(4)

_SETTLING = const(0)
_ON_GROUND = const(1)  # This movement has held its speed, so the wheel is not spinning in the air.
STATE_WORDS = const(2)


@promoted
def _gets_somewhere(steps: ptr32, at: int, field: int, far: int, some_way: int) -> int:
    place = lowest = highest = path = taut = 0
    for row in range(at - _REACH, at + _REACH + WIDTH, WIDTH):
        rate = steps[row + field]
        place += rate
        path += rate if rate > 0 else 0 - rate
        if steps[row + NOTES] & SLACK == 0:
            taut += rate
        if place < lowest:
            lowest = place
        if place > highest:
            highest = place
    if highest - lowest >= far:
        return 1
    if -some_way < taut < some_way:
        return 0
    return 1 if 4 * (highest - lowest) >= 3 * path else 0


@promoted
def _pivots(steps: ptr32, at: int) -> int:
    """Whether the chair pivots about the sensor's wheel, and is not in a turning vehicle."""
    if _gets_somewhere(steps, at, YAW, _FAR_ROUND, _SOME_WAY_ROUND) == 0:
        return 0
    is_swept = 0
    for row in range(at - _REACH, at + _REACH + WIDTH, WIDTH):
        if steps[row + YAW] > _BEYOND_VEHICLES or steps[row + YAW] < -_BEYOND_VEHICLES:
            return 1
        is_swept |= steps[row + NOTES] & SWEPT
    return 0 if is_swept else 1


@promoted
def _keeps_its_speed(steps: ptr32, at: int) -> int:
    kept = 0
    for row in range(at - _REACH + _KEPT_UP_SPAN, at + _REACH + WIDTH, WIDTH):
        now, before = steps[row + WHEEL_MMPS], steps[row - _KEPT_UP_SPAN + WHEEL_MMPS]
        if now < 0:
            now, before = 0 - now, 0 - before
        if now > _FASTEST_CREEP_MMPS and now >= before - _KEPT_UP_LOSS_MMPS:
            kept += 1
    return 1 if kept >= _KEPT_UP_STEPS else 0


@promoted
def gate_moving(state: ptr32, steps: ptr32, count: int) -> None:
    for step in range(HISTORY, HISTORY + count):
        at = step * WIDTH - _REACH
        if state[_SETTLING]:
            state[_SETTLING] -= 1
        if steps[at - WIDTH + MOVING] == 0:
            state[_ON_GROUND] = 0
        elif state[_ON_GROUND] == 0 and steps[at + NOTES] & ROLLS:
            state[_ON_GROUND] = _keeps_its_speed(steps, at)
        if steps[at + RECORDED] == 0 or steps[at + RESTING]:
            continue
        if steps[at + UNTOLD] & NO_DISTANCE:
            steps[at + MOVING] = 1  # The wheel turns too fast to follow.
        elif steps[at + NOTES] & HANDLED:
            steps[at + MOVING] = 0
        elif _gets_somewhere(steps, at, WHEEL_MMPS, _FAR, _SOME_WAY) == 0:
            if steps[at + MOVING] and _pivots(steps, at):
                state[_SETTLING] = _SETTLING_STEPS
            elif state[_SETTLING] == 0:
                steps[at + MOVING] = 0
        elif steps[at + MOVING]:
            state[_SETTLING] = _SETTLING_STEPS
        else:
            if steps[at + NOTES] & ROLLS:
                steps[at + MOVING] = state[_ON_GROUND] | _keeps_its_speed(steps, at)
            pace_mmps = abs(mean_over(steps, at, WHEEL_MMPS, -2, 2))
            if _SLOWEST_CREEP_MMPS < pace_mmps < _FASTEST_CREEP_MMPS:
                steps[at + NOTES] |= CREEPS
