"""A wheel's spin from the accelerometer alone, by following gravity round the axle.

Away from the hub the sensor also feels a centripetal pull, which can outweigh gravity. It has a
fixed direction and grows with the square of the spin, so it is learned and taken off.
"""

from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import ACCEL
from wheelnode_fw.viper import const, promoted, ptr32

_FAINTEST = const(800)  # 0.2 g. Less than this has no direction to speak of.
_LARGEST_PULL = const(1 << 17)

# Learned: the pull at a spin of one radian a step, in 4ths of the core's unit.
LEARNED_WORDS = const(3)

UP = const(0)  # The way up in the wheel's plane, in 8192ths.
_SMOOTH_SPIN = const(3)
STATE_WORDS = const(4)


@promoted
def follow_gravity(
    pull: ptr32, state: ptr32, motion: ptr32, at: int, axle_x: int, axle_y: int, axle_z: int
) -> int:
    """Gives the spin about the axle since the last step, in the gyro's unit."""
    radians = min(abs(state[_SMOOTH_SPIN]) // 358, 112)  # A step, in 64ths.
    squared = (radians * radians) >> 2
    x = motion[at + ACCEL] - ((pull[0] * squared) >> 12)
    y = motion[at + ACCEL + 1] - ((pull[1] * squared) >> 12)
    z = motion[at + ACCEL + 2] - ((pull[2] * squared) >> 12)
    along = ((x >> 2) * axle_x + (y >> 2) * axle_y + (z >> 2) * axle_z) >> 13
    x -= (along * axle_x) >> 11
    y -= (along * axle_y) >> 11
    z -= (along * axle_z) >> 11
    size = length(x, y, z)
    if size < _FAINTEST:
        return state[_SMOOTH_SPIN]
    quarter = (size + 2) >> 2
    x, y, z = (x << 11) // quarter, (y << 11) // quarter, (z << 11) // quarter

    # Whatever exceeds 1 g in the direction seen is put down to the pull.
    excess = max(-2048, min(size - 4096, 4096)) * radians // (squared + 128)
    pull[0] = max(-_LARGEST_PULL, min(pull[0] + ((excess * x) >> 8), _LARGEST_PULL))
    pull[1] = max(-_LARGEST_PULL, min(pull[1] + ((excess * y) >> 8), _LARGEST_PULL))
    pull[2] = max(-_LARGEST_PULL, min(pull[2] + ((excess * z) >> 8), _LARGEST_PULL))

    was_x, was_y, was_z = state[UP], state[UP + 1], state[UP + 2]
    state[UP], state[UP + 1], state[UP + 2] = x, y, z
    sine = ((y * was_z - z * was_y) >> 13) * axle_x
    sine += ((z * was_x - x * was_z) >> 13) * axle_y
    sine += ((x * was_y - y * was_x) >> 13) * axle_z
    cosine = (x * was_x + y * was_y + z * was_z) >> 13
    # The tangent of half the angle, then a rational arctangent that is good to 0.2 degrees.
    tangent = max(-16384, min(sine // max(8192 + cosine, 1), 16384))
    square = (tangent * tangent) >> 13
    spin = tangent * ((30720 + square) * 5595 // (30720 + ((9 * square) >> 2))) // 1000
    state[_SMOOTH_SPIN] += (spin - state[_SMOOTH_SPIN]) >> 1
    return spin
