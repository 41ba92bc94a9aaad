"""How the sensor sits on the wheel: where the axle lies, and two axes in the wheel's plane.

A wheel on a chair spins about its axle and yaws about the vertical. Whatever a gyro reads about the
direction of travel is an error in the axle, and corrects it. With no gyro, the axle is the one
direction in which the acceleration does not change.
"""

from wheelnode_fw.core.integers import clamp, length
from wheelnode_fw.core.motion import ACCEL, FRAMES_A_STEP, GRAVITY, GYRO
from wheelnode_fw.core.resample import ONE_DPS, ONE_G
from wheelnode_fw.core.revolutions import REVOLUTION
from wheelnode_fw.core.steps import REMOUNTED
from wheelnode_fw.viper import const, micropython, promoted, ptr32

STEP_REVOLUTION = const(REVOLUTION // FRAMES_A_STEP)  # Spin, summed over steps.
SETTLED = const(4 * STEP_REVOLUTION)  # Four revolutions.
_MOST_ROLLED = const(64 * STEP_REVOLUTION)  # 64 revolutions. The axle is averaged over 16.
SLOWEST_TO_LEARN = const(15 * ONE_DPS)
_FASTEST_TO_LEARN = const(1 << 17)  # 4,096 deg/s. Only a blow gives more, which would overflow.
_SAME_AXLE = const(8068)  # The cosine of 10 degrees, in 8192ths.
_LONGEST_AXLE = const(9000)  # In 8192ths. Corrections lengthen the vector; renormalise above this.
# With no gyro. The jolts of a vehicle stay within half a g of the mean of the last 2.5 s.
_LEAST_SWING = const(ONE_G // 2)
_MEAN_SHIFT = const(5)  # 32 steps.

# Learned, and kept through gaps.
_AXLE = const(0)  # About 2**19 long.
ROLLED = const(3)  # Rotation summed since the axle was last in doubt. 0 with no estimate yet.
_SETTLED_AXLE = const(4)
LEARNED_WORDS = const(7)

# Unit vectors, in 8192ths. With positive spin, gravity rotates from FIRST towards SECOND.
ALONG = const(0)
FIRST = const(3)
SECOND = const(6)
_MEAN_ACCEL = const(9)
STATE_WORDS = const(12)


@promoted
def component(axes: ptr32, axis: int, x: int, y: int, z: int) -> int:
    return (x * axes[axis] + y * axes[axis + 1] + z * axes[axis + 2] + 4096) >> 13


@micropython.bytecode
def is_oblique(axes: ptr32) -> bool:
    """Whether the axle is over 10 degrees from each of the sensor's own axes."""
    return max(abs(axes[ALONG]), abs(axes[ALONG + 1]), abs(axes[ALONG + 2])) < _SAME_AXLE


@promoted
def _set_unit(axes: ptr32, axis: int, x: int, y: int, z: int) -> int:
    """Takes a vector under 2**17 long, and gives its length."""
    size = length(x, y, z)
    if size:
        axes[axis] = ((x << 13) + (size >> 1)) // size
        axes[axis + 1] = ((y << 13) + (size >> 1)) // size
        axes[axis + 2] = ((z << 13) + (size >> 1)) // size
    return size


@promoted
def _set_across(axes: ptr32, axis: int, one: int, other: int) -> int:
    x = axes[one + 1] * axes[other + 2] - axes[one + 2] * axes[other + 1]
    y = axes[one + 2] * axes[other] - axes[one] * axes[other + 2]
    z = axes[one] * axes[other + 1] - axes[one + 1] * axes[other]
    return _set_unit(axes, axis, (x + 4096) >> 13, (y + 4096) >> 13, (z + 4096) >> 13)


@promoted
def _square_up(learned: ptr32, axes: ptr32) -> None:
    """Rotates the in-plane axes as little as possible to keep them perpendicular to the axle."""
    x, y = (learned[_AXLE] + 32) >> 6, (learned[_AXLE + 1] + 32) >> 6
    z = (learned[_AXLE + 2] + 32) >> 6
    if _set_unit(axes, ALONG, x, y, z) > _LONGEST_AXLE:
        for axis in range(3):
            learned[_AXLE + axis] = axes[ALONG + axis] << 6
    for axis in range(3):
        # Only where the first axis lies along the axle does another have to be tried.
        if _set_across(axes, SECOND, FIRST, ALONG) > 1024:
            break
        axes[FIRST] = axes[FIRST + 1] = axes[FIRST + 2] = 0
        axes[FIRST + axis] = 8192
    _set_across(axes, FIRST, ALONG, SECOND)


@micropython.bytecode
def point_up(learned: ptr32, axes: ptr32, motion: ptr32, at: int) -> None:
    """Lays the first axis along gravity, so that the wheel's angle starts at zero."""
    _set_unit(axes, FIRST, motion[at + ACCEL], motion[at + ACCEL + 1], motion[at + ACCEL + 2])
    _square_up(learned, axes)


@micropython.bytecode
def _take_first(learned: ptr32, x: int, y: int, z: int) -> None:
    size = length(x, y, z)
    if SLOWEST_TO_LEARN <= size < _FASTEST_TO_LEARN:
        learned[_AXLE], learned[_AXLE + 1] = ((x << 12) // size) << 7, ((y << 12) // size) << 7
        learned[_AXLE + 2] = ((z << 12) // size) << 7
        learned[ROLLED] = 1


@micropython.bytecode
def guess_from_gyro(learned: ptr32, motion: ptr32, at: int) -> None:
    """The axle is nearly level, so the level part of the first rotation is a good start."""
    x, y, z = motion[at + GYRO], motion[at + GYRO + 1], motion[at + GYRO + 2]
    up_x, up_y, up_z = motion[at + GRAVITY], motion[at + GRAVITY + 1], motion[at + GRAVITY + 2]
    size = length(up_x, up_y, up_z) + ONE_G // 64
    up_x, up_y, up_z = (up_x << 10) // size, (up_y << 10) // size, (up_z << 10) // size
    yaw = (x * up_x + y * up_y + z * up_z) >> 10
    _take_first(learned, x - (yaw * up_x >> 10), y - (yaw * up_y >> 10), z - (yaw * up_z >> 10))


@micropython.bytecode
def steer_by_gyro(learned: ptr32, axes: ptr32, spin: int, first: int, second: int) -> int:
    """Corrects the axle by the gyro's in-plane residual. Gives REMOUNTED if it has moved."""
    size = abs(spin) + length(first, second, 0)
    if size < SLOWEST_TO_LEARN:
        return 0
    rolled = learned[ROLLED]
    memory = ((rolled >> 2) + 2 * size) >> 6
    if spin < 0:
        memory = -memory
    for axis in range(3):
        misfit = (first >> 1) * axes[FIRST + axis] + (second >> 1) * axes[SECOND + axis]
        learned[_AXLE + axis] += (misfit + (memory >> 1)) // memory * 2
    _square_up(learned, axes)
    learned[ROLLED] = min(rolled + abs(spin), _MOST_ROLLED)
    if rolled >= SETTLED or learned[ROLLED] < SETTLED:
        return 0
    agreement = 0
    for axis in range(3):
        agreement += learned[_SETTLED_AXLE + axis] * axes[ALONG + axis]
        learned[_SETTLED_AXLE + axis] = axes[ALONG + axis]
    return REMOUNTED if agreement and agreement >> 13 < _SAME_AXLE else 0


@micropython.bytecode
def steer_by_gravity(learned: ptr32, axes: ptr32, motion: ptr32, at: int, spin: int) -> None:
    """Corrects the axle towards being perpendicular to each large change in acceleration."""
    is_new = axes[_MEAN_ACCEL] | axes[_MEAN_ACCEL + 1] | axes[_MEAN_ACCEL + 2] == 0
    for axis in range(3):
        change = motion[at + ACCEL + axis] - axes[_MEAN_ACCEL + axis]
        axes[_MEAN_ACCEL + axis] += change if is_new else change >> _MEAN_SHIFT
    mean_x, mean_y, mean_z = axes[_MEAN_ACCEL], axes[_MEAN_ACCEL + 1], axes[_MEAN_ACCEL + 2]
    x, y = motion[at + ACCEL] - mean_x, motion[at + ACCEL + 1] - mean_y
    z = motion[at + ACCEL + 2] - mean_z
    size = length(x, y, z)
    if size < _LEAST_SWING:
        return
    x, y, z = (x << 10) // size, (y << 10) // size, (z << 10) // size
    if not learned[ROLLED]:
        across_x, across_y = (y * mean_z - z * mean_y) >> 10, (z * mean_x - x * mean_z) >> 10
        _take_first(learned, across_x, across_y, (x * mean_y - y * mean_x) >> 10)
        return
    # Each step takes off a quarter of the error at first, and a 32nd in the end.
    share = component(axes, ALONG, x << 3, y << 3, z << 3) * 16
    share //= clamp(learned[ROLLED] * 8 // STEP_REVOLUTION, 4, 32)
    learned[_AXLE] -= (share * x + 128) >> 8
    learned[_AXLE + 1] -= (share * y + 128) >> 8
    learned[_AXLE + 2] -= (share * z + 128) >> 8
    _square_up(learned, axes)
    for axis in range(3):
        learned[_AXLE + axis] = axes[ALONG + axis] << 6  # Renormalise after the correction.
    learned[ROLLED] = min(learned[ROLLED] + abs(spin), _MOST_ROLLED)
