"""Which way is up, and how the sensor has lately been moving, in the sensor's own axes.

The acceleration is low-pass filtered twice in a world-fixed frame that the gyro maintains. There
the accelerations of a chair or an arm average out and gravity remains. The acceleration less
gravity goes through a leaky integrator to give a velocity.
"""

from wheelnode_fw.core.resample import FRAME_GYRO, FRAME_WIDTH, OFFSET
from wheelnode_fw.viper import const, promoted, ptr32

_THIRD_Q12 = const(1365)
# Three vectors, in 16ths of the core's unit and raised by _OFFSET.
_SMOOTHED_ONCE = const(0)
_GRAVITY = const(3)
_VELOCITY = const(6)
_LAST_GYRO = const(9)
_FRAMES = const(12)
STATE_WORDS = const(13)

_OFFSET = const(1 << 21)
_LIMIT_BITS = const(17)
_LIMIT = const(1 << _LIMIT_BITS)  # 2 g. It keeps the cross products within 32 bits.
_STILL = const(80)  # 20 mg.
_HALF_FRAME_RADIANS = const(5856)  # A Q15 factor, from two frames' summed gyro to Q15 radians.


@promoted
def _turn(state: ptr32, frames: ptr32, gyro_at: int) -> None:
    """Rotates the vectors opposite to the sensor, by a Taylor series of the rotation."""
    turn_x = turn_y = turn_z = 0
    for axis in range(3):
        # From the middle of the last frame to the middle of this one.
        both = state[_LAST_GYRO + axis] + frames[gyro_at + axis] - 2 * OFFSET
        state[_LAST_GYRO + axis] = frames[gyro_at + axis]
        turn_x = turn_y
        turn_y = turn_z
        turn_z = (both * _HALF_FRAME_RADIANS + 16384) >> 15
    for at in range(0, _LAST_GYRO if state[_FRAMES] else 0, 3):
        x = state[at] - _OFFSET
        y = state[at + 1] - _OFFSET
        z = state[at + 2] - _OFFSET
        order = 1
        while order <= 4:
            x = (x + 4) >> 3
            y = (y + 4) >> 3
            z = (z + 4) >> 3
            if (x | y | z) == 0:
                break
            next_x = (y * turn_z - z * turn_y + 2048) >> 12
            next_y = (z * turn_x - x * turn_z + 2048) >> 12
            z = (x * turn_y - y * turn_x + 2048) >> 12
            x = next_x
            y = next_y
            if order == 3:
                x = (x * _THIRD_Q12 + 2048) >> 12
                y = (y * _THIRD_Q12 + 2048) >> 12
                z = (z * _THIRD_Q12 + 2048) >> 12
            elif order > 1:
                x >>= order >> 1
                y >>= order >> 1
                z >>= order >> 1
            state[at] += x
            state[at + 1] += y
            state[at + 2] += z
            order += 1


@promoted
def _smooth(state: ptr32, frames: ptr32, at: int, memory_shift: int) -> None:
    # Until a whole time constant has passed, gravity is about the mean of all frames so far.
    seen = state[_FRAMES]
    shift = memory_shift
    settled = seen >> memory_shift
    if not settled:
        while (seen + 1) >> shift == 0:
            shift -= 1
        # A still frame counts as several, so the filter settles sooner at rest.
        worth = 1 << (memory_shift - 5)
        for axis in range(3):
            off = frames[at + axis] - OFFSET - ((state[_SMOOTHED_ONCE + axis] - _OFFSET) >> 4)
            if off > _STILL or off < 0 - _STILL:
                worth = 1
        state[_FRAMES] = seen + worth
    half = (1 << shift) >> 1

    for axis in range(3):
        accel = (frames[at + axis] - OFFSET) << 4
        once = state[_SMOOTHED_ONCE + axis] - _OFFSET
        once += (accel - once + half) >> shift
        gravity = once
        if settled:
            gravity = state[_GRAVITY + axis] - _OFFSET
            gravity += (once - gravity + half) >> shift
        velocity = state[_VELOCITY + axis] - _OFFSET
        velocity += ((accel - gravity + 8) >> 4) - ((velocity + half) >> shift)
        state[_SMOOTHED_ONCE + axis] = once + _OFFSET
        state[_GRAVITY + axis] = gravity + _OFFSET
        state[_VELOCITY + axis] = velocity + _OFFSET
    for word in range(9):
        value = state[word] - _OFFSET
        if (value + _LIMIT) >> (_LIMIT_BITS + 1):
            value = (value >> 31 | 1) * _LIMIT
            state[word] = value + _OFFSET
        if word >= _GRAVITY:
            frames[at + 3 + word] = ((value + 8) >> 4) + OFFSET


@promoted
def track_tilt(state: ptr32, frames: ptr32, count: int, memory_shift: int) -> None:
    """Writes gravity and velocity into frames 1 to `count`, smoothing 2**memory_shift frames."""
    for frame in range(1, count + 1):
        at = frame * FRAME_WIDTH
        _turn(state, frames, at + FRAME_GYRO)
        _smooth(state, frames, at, memory_shift)
