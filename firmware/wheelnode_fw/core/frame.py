"""From the frame: yaw rate, and pitch against a level and a forward direction that it learns."""

from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import GRAVITY, GYRO, MOTION_WIDTH, VELOCITY
from wheelnode_fw.core.steps import ELEVATION, HISTORY, RESTING, UNTOLD, WIDTH, YAW
from wheelnode_fw.formats.totals import NO_MANOEUVRES, NO_ROUGHNESS, NO_SLOPE, NO_TURNS
from wheelnode_fw.viper import const, micropython, ptr32

_WEAKEST_GRAVITY = const(2048)
_STILL_VELOCITY = const(80)  # 0.06 m/s.
_STARTED_VELOCITY = const(260)  # 0.2 m/s.
_STILL_STEPS = const(12)
_LEVEL_CREEP = const(4)  # A step, in 2**-18: a degree in a minute and a half of movement.
_STEEPEST = const(1400)  # 20 degrees. Beyond it for half a minute, the sensor has been moved.
_MOVED_STEPS = const(375)

# Learned, and kept through gaps.
_LEVEL = const(0)  # Up on level ground, in 2**18ths: the median of up while the chair is in use.
_FORWARD = const(3)  # The sum of the directions in which the chair set off.
KNOWN = const(6)
LEARNED_WORDS = const(7)

_QUIET_STEPS = const(0)
_ASKEW_STEPS = const(1)
STATE_WORDS = const(2)


@micropython.bytecode
def _learn_forward(learned: ptr32, state: ptr32, motion: ptr32, at: int) -> None:
    speed = length(motion[at + VELOCITY], motion[at + VELOCITY + 1], motion[at + VELOCITY + 2])
    if speed < _STILL_VELOCITY:
        state[_QUIET_STEPS] = min(state[_QUIET_STEPS] + 1, _STILL_STEPS)
    elif speed >= _STARTED_VELOCITY:
        if state[_QUIET_STEPS] == _STILL_STEPS:
            for axis in range(3):
                so_far = learned[_FORWARD + axis]
                setting_off = (motion[at + VELOCITY + axis] << 10) // speed
                learned[_FORWARD + axis] = so_far - (so_far >> 5) + setting_off
            learned[KNOWN] = min(learned[KNOWN] + 1, 1000)
        state[_QUIET_STEPS] = 0


@micropython.bytecode
def _pitch(learned: ptr32, state: ptr32, motion: ptr32, at: int, gravity: int) -> int:
    ahead = length(learned[_FORWARD], learned[_FORWARD + 1], learned[_FORWARD + 2]) + 1
    pitch = askew = 0
    for axis in range(3):
        up = (motion[at + GRAVITY + axis] << 12) // gravity
        if not learned[KNOWN]:
            learned[_LEVEL + axis] = up << 6
        off = up - (learned[_LEVEL + axis] >> 6)
        learned[_LEVEL + axis] += _LEVEL_CREEP if off > 0 else -_LEVEL_CREEP
        pitch += off * learned[_FORWARD + axis] // ahead
        askew = max(askew, abs(off))
    state[_ASKEW_STEPS] = state[_ASKEW_STEPS] + 1 if askew > _STEEPEST else 0
    if state[_ASKEW_STEPS] > _MOVED_STEPS:
        learned[KNOWN] = learned[_FORWARD] = learned[_FORWARD + 1] = learned[_FORWARD + 2] = 0
    return 0 if state[_ASKEW_STEPS] else pitch


@micropython.bytecode
def track_frame(learned: ptr32, state: ptr32, motion: ptr32, steps: ptr32, count: int) -> None:
    for step in range(count):
        at = (step + 1) * MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        if steps[row + RESTING]:
            continue
        up_x, up_y, up_z = motion[at + GRAVITY], motion[at + GRAVITY + 1], motion[at + GRAVITY + 2]
        gravity = length(up_x, up_y, up_z)
        if gravity < _WEAKEST_GRAVITY:
            steps[row + UNTOLD] |= NO_TURNS | NO_MANOEUVRES | NO_SLOPE | NO_ROUGHNESS
            continue
        upright = (motion[at + GYRO] >> 1) * up_x + (motion[at + GYRO + 1] >> 1) * up_y
        upright += (motion[at + GYRO + 2] >> 1) * up_z
        steps[row + YAW] = upright // (gravity >> 1)
        _learn_forward(learned, state, motion, at)
        steps[row + ELEVATION] = _pitch(learned, state, motion, at, gravity)
