"""The model's inputs. None changes when the sensor is turned, or the scene is mirrored.

Every mount has these, and may add its own after them. A model reads as many as it was trained on,
so adding one leaves older models running. Changing one needs a new FEATURE_VERSION.
"""

from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import (
    ACCEL,
    ACCEL_PATH,
    EARLY_RATE,
    GRAVITY,
    GYRO,
    GYRO_PATH,
    LATE_RATE,
    MOTION_WIDTH,
    VELOCITY,
    VIBRATION,
)
from wheelnode_fw.core.steps import HISTORY, JERK_MGPS, RECORDED, RESTING, VIBRATION_MG2, WIDTH
from wheelnode_fw.viper import const, micropython, promoted, ptr8, ptr32

FEATURE_VERSION = const(1)
FEATURES = const(16)
INPUT_ROW = const(32)  # Room for a step's inputs, with those of the mount.

_MGPS_A_PATH_Q8 = const(781)  # A step's path, in 4096ths of a g over 80 ms, as mg/s.
_GYRO_MARK = const(48)  # Added to the gravity input to tell the model that there is a gyro.
_RESTING_ACCEL_CHANGE = const(25)  # 6 mg a step.
_RESTING_RATE = const(48)  # 1.5 deg/s.
_RESTING_STEPS = const(64)  # Longer than the model and its post-processing take to see a stop.
_WEAKEST_GRAVITY = const(2048)  # Below half a g, the source has had its gravity removed.

_QUIET_STEPS = const(0)
_MEAN_RATE = const(1)
_LAST_INPUTS = const(2)
STATE_WORDS = const(2 + INPUT_ROW)
SIGNED_INPUTS = const(0b1011_0001_0110_0001)


@micropython.viper
def squash(value: int, knee_shift: int, zero: int) -> int:
    """A byte that is linear in the value up to the knee, and then gains 16 with each doubling."""
    size = value
    if value < 0:
        size = 0 - value
    size = ((size << 4) >> knee_shift) + 16
    level = -16
    while size >= 32:
        size >>= 1
        level += 16
    level += size
    if value < 0:
        level = 0 - level
    level += zero
    if level > 255:
        return 255
    if level < 1:
        return 1
    return level


@micropython.viper
def along(x: int, y: int, z: int, towards_x: int, towards_y: int, towards_z: int) -> int:
    """The part of a vector along another. It fades out as the other is lost in noise."""
    size = int(length(towards_x, towards_y, towards_z)) + 32
    total = x * ((towards_x << 10) // size) + y * ((towards_y << 10) // size)
    return (total + z * ((towards_z << 10) // size) + 512) >> 10


SIZE = const(64)  # The byte that encodes zero in a feature that is never negative.
SIGNED = const(128)


@promoted
def _describe_against_gravity(motion: ptr32, at: int, inputs: ptr8, to: int) -> None:
    up_x, up_y, up_z = motion[at + GRAVITY], motion[at + GRAVITY + 1], motion[at + GRAVITY + 2]
    x = motion[at + ACCEL] - up_x
    y = motion[at + ACCEL + 1] - up_y
    z = motion[at + ACCEL + 2] - up_z
    gravity = length(up_x, up_y, up_z)
    inputs[to] = SIZE + 16 + min(gravity >> 7, 64)
    if gravity < _WEAKEST_GRAVITY:
        gravity = 1 << 28
    up_x, up_y, up_z = (up_x << 11) // gravity, (up_y << 11) // gravity, (up_z << 11) // gravity

    vertical = (x * up_x + y * up_y + z * up_z) >> 11
    x -= (vertical * up_x) >> 11
    y -= (vertical * up_y) >> 11
    z -= (vertical * up_z) >> 11
    inputs[to + 1] = squash(vertical, 6, SIGNED)
    inputs[to + 2] = squash(length(x, y, z), 5, SIZE)

    gyro_x, gyro_y, gyro_z = motion[at + GYRO], motion[at + GYRO + 1], motion[at + GYRO + 2]
    yaw = (gyro_x * up_x + gyro_y * up_y + gyro_z * up_z) >> 11
    # The way in which a wheel rolls, or an arm swings.
    swing_x = (gyro_y * up_z - gyro_z * up_y) >> 11
    swing_y = (gyro_z * up_x - gyro_x * up_z) >> 11
    swing_z = (gyro_x * up_y - gyro_y * up_x) >> 11
    inputs[to + 3] = squash(abs(yaw), 6, SIZE)
    inputs[to + 4] = squash(length(swing_x, swing_y, swing_z), 6, SIZE)
    inputs[to + 5] = squash(along(x, y, z, swing_x, swing_y, swing_z), 6, SIGNED)

    go_x, go_y, go_z = motion[at + VELOCITY], motion[at + VELOCITY + 1], motion[at + VELOCITY + 2]
    rise = (go_x * up_x + go_y * up_y + go_z * up_z) >> 11
    go_x -= (rise * up_x) >> 11
    go_y -= (rise * up_y) >> 11
    go_z -= (rise * up_z) >> 11
    inputs[to + 6] = squash(rise, 6, SIGNED)
    inputs[to + 7] = squash(length(go_x, go_y, go_z), 6, SIZE)
    inputs[to + 8] = squash(along(x, y, z, go_x, go_y, go_z), 6, SIGNED)


@promoted
def describe(
    state: ptr32, motion: ptr32, steps: ptr32, count: int, has_gyro: int, inputs: ptr8
) -> int:
    """Opens a row for each new step, and writes inputs for those not resting. Gives how many."""
    described = 0
    for step in range(count):
        before = step * MOTION_WIDTH
        at = before + MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        accel_change = length(
            motion[at + ACCEL] - motion[before + ACCEL],
            motion[at + ACCEL + 1] - motion[before + ACCEL + 1],
            motion[at + ACCEL + 2] - motion[before + ACCEL + 2],
        )
        early, late = motion[at + EARLY_RATE], motion[at + LATE_RATE]
        last = motion[before + LATE_RATE]
        if not steps[row - WIDTH + RECORDED]:
            accel_change, last = motion[at + ACCEL_PATH] >> 1, early
            state[_MEAN_RATE] = (early + late) << 3
        steps[row + RECORDED] = 1
        steps[row + JERK_MGPS] = (motion[at + ACCEL_PATH] * _MGPS_A_PATH_Q8) >> 8
        steps[row + VIBRATION_MG2] = motion[at + VIBRATION]

        quiet = accel_change < _RESTING_ACCEL_CHANGE and early + late < 2 * _RESTING_RATE
        state[_QUIET_STEPS] = min(state[_QUIET_STEPS] + 1, _RESTING_STEPS) if quiet else 0
        if state[_QUIET_STEPS] == _RESTING_STEPS:
            steps[row + RESTING] = 1
            continue

        to = described * INPUT_ROW
        described += 1
        # A push shows in a wheel's speed against its recent mean far better than in its changes.
        ripple = early + late - (state[_MEAN_RATE] >> 3)
        state[_MEAN_RATE] += ripple
        inputs[to] = squash(ripple, 9, SIGNED)
        inputs[to + 1] = squash(motion[at + ACCEL_PATH], 6, SIZE)
        inputs[to + 2] = squash(accel_change, 4, SIZE)
        inputs[to + 3] = squash(motion[at + GYRO_PATH], 6, SIZE)
        inputs[to + 4] = squash(early + late, 6, SIZE)
        inputs[to + 5] = squash(early - last, 6, SIGNED)
        inputs[to + 6] = squash(late - early, 6, SIGNED)
        _describe_against_gravity(motion, at, inputs, to + 7)
        inputs[to + 7] += _GYRO_MARK * has_gyro
    return described


@micropython.bytecode
def keep_last(state: ptr32, inputs: ptr8, described: int) -> None:
    if described:
        for feature in range(INPUT_ROW):
            state[_LAST_INPUTS + feature] = inputs[(described - 1) * INPUT_ROW + feature]


@micropython.bytecode
def carry_on(state: ptr32, inputs: ptr8, signed_inputs: int) -> None:
    """Writes padding for after a run: the last row's magnitudes, with signed inputs at zero."""
    for feature in range(INPUT_ROW):
        is_signed = signed_inputs >> feature & 1
        inputs[feature] = SIGNED if is_signed else state[_LAST_INPUTS + feature]
