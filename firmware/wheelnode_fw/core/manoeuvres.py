"""The eight manoeuvres, defined once from speed and yaw rate, and the travel in each step.

The same rule labels a reference. Speed is compared over a second each way, so that the ripple of
steady pushing counts as constant speed.
"""

from wheelnode_fw.core.steps import (
    ACCELERATING_LOGIT,
    FIRST_FINAL,
    MANOEUVRE,
    MOVING,
    MOVING_YAW,
    NEAR_MOVING,
    RECORDED,
    SLOWING_LOGIT,
    SPEED_MMPS,
    SPEED_OUTPUT,
    SPEED_OUTPUT_MMPS,
    SPOT_LOGIT,
    STEP_MS,
    TRAVEL_MM,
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
_NEAR = const(4)
_FAR = const(12)


@micropython.bytecode
def is_spot_turn(steps: ptr32, at: int) -> bool:
    speed_mmps = abs(mean_over(steps, at, SPEED_MMPS, -_NEAR, _NEAR))
    # 1833 is a radian a second.
    return speed_mmps * 1833 < SPOT_RADIUS_MM * abs(mean_over(steps, at, YAW, -_NEAR, _NEAR))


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
def measure_travel(steps: ptr32, count: int, smoothing_steps: int) -> None:
    """Smoothing keeps the noise of a speed taken from gravity from adding up to distance."""
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if steps[at + NEAR_MOVING]:
            speed_mmps = steps[at + SPEED_MMPS]
            if smoothing_steps:
                speed_mmps = mean_over(steps, at, SPEED_MMPS, -smoothing_steps, smoothing_steps)
            steps[at + TRAVEL_MM] = (speed_mmps * STEP_MS + 500) // 1000
