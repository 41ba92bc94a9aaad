"""The eight manoeuvres, defined once from speed and yaw rate, and the travel in each step.

The same rule labels a reference. Speed is compared over a second each way, so that the ripple of
steady pushing counts as constant speed.
"""

from wheelnode_fw.core.resample import ONE_RADPS
from wheelnode_fw.core.steps import (
    ACCELERATING_LOGIT,
    AXLE_INWARD,
    FINAL_LAG,
    FIRST_FINAL,
    MANOEUVRE,
    MOVING,
    MOVING_YAW,
    NEAR_MOVING,
    NOTES,
    RECORDED,
    ROLLED_MM,
    SLOWING_LOGIT,
    SPEED_MMPS,
    SPEED_OUTPUT,
    SPEED_OUTPUT_MMPS,
    SPOT_LOGIT,
    STEP_MS,
    TRAVEL_MM,
    WHEEL_MMPS,
    WIDTH,
    YAW,
    mean_over,
)
from wheelnode_fw.viper import const, micropython, ptr32

# Indexes of `formats.totals.MANOEUVRES`. Each right turn follows its left one.
ACCELERATING = const(1)
SLOWING = const(2)
CONSTANT = const(3)
TURN = const(4)
SPOT_TURN = const(6)

SPOT_RADIUS_MM = const(200)  # Well inside the wheels: the inner one runs backwards.
_SPEED_CHANGE_MMPS = const(150)  # From the second before to the second after.
_NEAR = const(4)  # In steps, as are the next three.
_FAR = const(12)
_SMOOTHING_BEHIND = const(2)  # A speed from gravity is already two steps late.
_SMOOTHING_AHEAD = const(6)


@micropython.bytecode
def is_spot_turn(steps: ptr32, at: int) -> bool:
    speed_mmps = abs(mean_over(steps, at, SPEED_MMPS, -_NEAR, _NEAR))
    return speed_mmps * ONE_RADPS < SPOT_RADIUS_MM * abs(mean_over(steps, at, YAW, -_NEAR, _NEAR))


@micropython.bytecode
def trend(steps: ptr32, at: int) -> int:
    before = abs(mean_over(steps, at, SPEED_MMPS, -_FAR, 0))
    change = abs(mean_over(steps, at, SPEED_MMPS, 0, _FAR)) - before
    if abs(change) < _SPEED_CHANGE_MMPS:
        return CONSTANT
    return ACCELERATING if change > 0 else SLOWING


@micropython.bytecode
def _modelled_trend(steps: ptr32, at: int) -> int:
    faster = mean_over(steps, at, ACCELERATING_LOGIT, -1, _NEAR)
    slower = mean_over(steps, at, SLOWING_LOGIT, -1, _NEAR)
    if max(faster, slower) <= 0:
        return CONSTANT
    return ACCELERATING if faster > slower else SLOWING


@micropython.bytecode
def name_manoeuvres(steps: ptr32, count: int, knows_speed: int) -> None:
    """Without a wheel's speed, the model's outputs stand in for the two tests that need it."""
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + RECORDED] or not steps[at + MOVING]:
            continue
        yaw = mean_over(steps, at, YAW, -_NEAR, _NEAR)
        if abs(yaw) < MOVING_YAW:
            manoeuvre = trend(steps, at) if knows_speed else _modelled_trend(steps, at)
        else:
            if knows_speed:
                on_spot = is_spot_turn(steps, at)
            else:
                on_spot = mean_over(steps, at, SPOT_LOGIT, -2, 2) > 0
            manoeuvre = (SPOT_TURN if on_spot else TURN) + (1 if yaw < 0 else 0)
        steps[at + MANOEUVRE] = manoeuvre
        if not knows_speed and manoeuvre < SPOT_TURN:
            speed = mean_over(steps, at, SPEED_OUTPUT, -2, 2)
            steps[at + SPEED_MMPS] = max(speed, 0) * SPEED_OUTPUT_MMPS


@micropython.bytecode
def measure_travel(steps: ptr32, count: int, from_gravity: int) -> None:
    """Smoothing keeps the noise of a speed taken from gravity from adding up to distance."""
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + NEAR_MOVING]:
            continue
        speed_mmps, wheel_mmps = steps[at + SPEED_MMPS], steps[at + WHEEL_MMPS]
        newest = at + FINAL_LAG * WIDTH
        if from_gravity:
            wheel_mmps = mean_over(steps, at, WHEEL_MMPS, -_SMOOTHING_BEHIND, _SMOOTHING_AHEAD)
            speed_mmps = wheel_mmps
        elif steps[newest + RECORDED] and (steps[at + NOTES] ^ steps[newest + NOTES]) & AXLE_INWARD:
            # The estimate of the chair's side has flipped since this step, so mirror the speed.
            speed_mmps = 2 * wheel_mmps - speed_mmps
        steps[at + TRAVEL_MM] = (speed_mmps * STEP_MS + 500) // 1000
        steps[at + ROLLED_MM] = (wheel_mmps * STEP_MS + 500) // 1000
