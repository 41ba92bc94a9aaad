"""From the frame: yaw rate, and which way is forward.

A chair speeds up and slows down along one line, so that is the main axis of its horizontal
acceleration. The direction of its starts and the centripetal acceleration in its turns ("pull")
show which end is the front.
"""

from wheelnode_fw.core.features import INPUT_ROW, SIGNED, squash
from wheelnode_fw.core.frame_inputs import (
    FORWARD,
    LEFTWARD,
    RATTLE,
    STEPS_SEEN,
    TILT_RATE,
    UPWARD,
    YAW_RATE,
    describe_frame,
)
from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import ACCEL, ACCEL_PATH, GRAVITY, GYRO, MOTION_WIDTH, VELOCITY
from wheelnode_fw.core.resample import MMPS_A_PULL_OVER_YAW
from wheelnode_fw.core.steps import HISTORY, RECORDED, RESTING, UNTOLD, WIDTH, YAW
from wheelnode_fw.formats.totals import NO_MANOEUVRES, NO_ROUGHNESS, NO_TURNS
from wheelnode_fw.viper import const, micropython, promoted, ptr8, ptr32

_RADIAN_A_STEP = const(22_918)  # As a yaw rate, in 32nds of a deg/s.
_DAMPING_YAW = const(320)  # 10 deg/s, so that noise in a gentle turn is not taken for speed.
_WEAKEST_GRAVITY = const(2048)  # Half a g, in 4096ths.
_STRAIGHT = const(640)  # 20 deg/s.
_STILL_VELOCITY = const(80)  # 0.06 m/s.
_STARTED_VELOCITY = const(260)  # 0.2 m/s.
_STILL_STEPS = const(12)
_MOST_SPREAD = const(1 << 25)  # In (g/512)**2, summed over steps. Above it the sums are halved.
_MOST_CHANGE = const(1 << 24)  # In (deg/s / 4)**2, summed over steps. Above it the sums are halved.
_LEAST_CHANGE = const(1 << 14)  # Same unit. Keeps the lever arm near 0 until the chair has turned.
_MOST_FRONT = const(1 << 16)  # A straight start adds 1,024. Above this the vector is halved.
_LEVEL_CREEP = const(4)  # In 2**-18 rad a step: a degree in a minute and a half of use.
_STEEPEST = const(1400)  # 20 degrees, in 4096ths. Beyond it for 30 s, the sensor has been moved.
_MOVED_STEPS = const(375)

# Learned, and kept through gaps.
_SPREAD = const(0)  # The 3 x 3 sums of products of the level acceleration.
_AXIS = const(9)  # Their main axis, in 4096ths.
_FRONT = const(12)  # A vector that leans towards the front.
_LEVEL = const(15)  # Up on level ground, in 2**18ths: the median of up while the chair is in use.
STARTS = const(18)
_LEVER_SUMS = const(19)  # Of the level acceleration times the change in yaw rate.
_CHANGE_SUM = const(22)  # Of that change, squared.
LEARNED_WORDS = const(23)

_UP = const(0)  # In 4096ths.
_PULL = const(3)  # The level acceleration.
_NEXT_AXIS = const(6)
_QUIET_STEPS = const(9)
_ASKEW_STEPS = const(10)
_LAST_PULL = const(11)
_LAST_YAW = const(14)
_LEVER = const(15)
_FORWARD_SUM = const(18)
STATE_WORDS = const(19)

# Indexes of the common inputs that say little on a frame, and are overwritten with these.
_FORWARD_INPUT = const(5)
_INWARD_INPUT = const(6)
_VELOCITY_INPUT = const(12)
_TURN_SPEED_INPUT = const(13)


@promoted
def _dot(first: ptr32, at: int, second: ptr32, to: int) -> int:
    total = first[at] * second[to] + first[at + 1] * second[to + 1]
    return (total + first[at + 2] * second[to + 2] + 2048) >> 12


@promoted
def _move_to_centre(learned: ptr32, state: ptr32, yaw: int, change: int) -> None:
    """Removes the acceleration due to the sensor's offset (lever arm) from the axle's middle."""
    eighth = max(-512, min((change + 4) >> 3, 512))
    halve = 1 if learned[_CHANGE_SUM] > _MOST_CHANGE else 0
    learned[_CHANGE_SUM] = (learned[_CHANGE_SUM] >> halve) + eighth * eighth
    scale = (learned[_CHANGE_SUM] + _LEAST_CHANGE) >> 8
    for axis in range(3):
        so_far = max(-(1 << 27), min(learned[_LEVER_SUMS + axis] >> halve, 1 << 27))
        learned[_LEVER_SUMS + axis] = so_far + ((state[_PULL + axis] + 4) >> 3) * eighth
        state[_LEVER + axis] = max(-512, min(learned[_LEVER_SUMS + axis] // scale, 512))
    whirl = min(abs(yaw), 20_000) * min(abs(yaw), 20_000) // _RADIAN_A_STEP
    for axis in range(3):
        one, two = (axis + 1) % 3, (axis + 2) % 3
        outward = state[_LEVER + one] * state[_UP + two] - state[_LEVER + two] * state[_UP + one]
        pull = state[_PULL + axis] + (
            ((outward >> 12) * whirl - state[_LEVER + axis] * change) >> 8
        )
        state[_PULL + axis] = max(-4096, min(pull, 4096))


@promoted
def _learn_axis(learned: ptr32, state: ptr32) -> None:
    """Adds this step to the sums, and takes one step of power iteration on them."""
    spread = learned[_SPREAD] + learned[_SPREAD + 4] + learned[_SPREAD + 8]
    for word in range(9):
        product = ((state[_PULL + word // 3] + 4) >> 3) * ((state[_PULL + word % 3] + 4) >> 3)
        learned[word] = (learned[word] >> (1 if spread > _MOST_SPREAD else 0)) + product
    scale = ((learned[_SPREAD] + learned[_SPREAD + 4] + learned[_SPREAD + 8]) >> 13) + 1
    for row in range(3):
        total = 0
        for column in range(3):
            total += learned[3 * row + column] // scale * learned[_AXIS + column]
        state[_NEXT_AXIS + row] = (total >> 12) + (state[_PULL + row] >> 8)
    size = length(state[_NEXT_AXIS], state[_NEXT_AXIS + 1], state[_NEXT_AXIS + 2]) + 1
    for axis in range(3):
        learned[_AXIS + axis] = (state[_NEXT_AXIS + axis] << 12) // size


def has_front(learned: ptr32) -> bool:
    """Whether starts and turns together point to the front as surely as 16 straight starts."""
    return bool(length(learned[_FRONT], learned[_FRONT + 1], learned[_FRONT + 2]) >= 16 << 10)


@micropython.bytecode
def _learn_front(learned: ptr32, state: ptr32, motion: ptr32, at: int, yaw: int) -> None:
    speed = length(motion[at + VELOCITY], motion[at + VELOCITY + 1], motion[at + VELOCITY + 2])
    sets_off = speed >= _STARTED_VELOCITY and state[_QUIET_STEPS] == _STILL_STEPS
    if speed < _STILL_VELOCITY:
        state[_QUIET_STEPS] = min(state[_QUIET_STEPS] + 1, _STILL_STEPS)
    elif speed >= _STARTED_VELOCITY:
        state[_QUIET_STEPS] = 0
    if sets_off:
        learned[STARTS] = min(learned[STARTS] + 1, 1000)
    turn = max(-1024, min(yaw, 1024)) if abs(yaw) > _STRAIGHT // 2 else 0
    for axis in range(3):
        one, two = (axis + 1) % 3, (axis + 2) % 3
        across = state[_PULL + one] * state[_UP + two] - state[_PULL + two] * state[_UP + one]
        front = learned[_FRONT + axis] + (((across >> 12) * turn + 2048) >> 12)
        if sets_off:
            front += (motion[at + VELOCITY + axis] << 10) // speed
        learned[_FRONT + axis] = front
    if length(learned[_FRONT], learned[_FRONT + 1], learned[_FRONT + 2]) > _MOST_FRONT:
        for axis in range(3):
            learned[_FRONT + axis] //= 2
    if _dot(learned, _FRONT, learned, _AXIS) < 0:
        for axis in range(3):
            learned[_AXIS + axis] = -learned[_AXIS + axis]


@promoted
def _watch_mounting(learned: ptr32, state: ptr32) -> None:
    """Tracks the level orientation, and clears the calibration if the sensor has been moved."""
    askew = 0
    is_new = learned[_LEVEL] | learned[_LEVEL + 1] | learned[_LEVEL + 2] == 0
    for axis in range(3):
        if is_new or (state[_QUIET_STEPS] and not learned[STARTS]):
            learned[_LEVEL + axis] = state[_UP + axis] << 6
        off = state[_UP + axis] - (learned[_LEVEL + axis] >> 6)
        learned[_LEVEL + axis] += _LEVEL_CREEP if off > 0 else -_LEVEL_CREEP
        askew = max(askew, abs(off))
    state[_ASKEW_STEPS] = state[_ASKEW_STEPS] + 1 if askew > _STEEPEST else 0
    if state[_ASKEW_STEPS] > _MOVED_STEPS:
        for word in range(LEARNED_WORDS):
            learned[word] = 0


@micropython.bytecode
def _describe(learned: ptr32, state: ptr32, lately: ptr32, yaw: int, inputs: ptr8, to: int) -> None:
    leftward = 0
    for axis in range(3):
        one, two = (axis + 1) % 3, (axis + 2) % 3
        left = state[_UP + one] * learned[_AXIS + two] - state[_UP + two] * learned[_AXIS + one]
        leftward += (left >> 12) * state[_PULL + axis]
    inward = leftward >> 12 if yaw >= 0 else -(leftward >> 12)
    forward = _dot(state, _PULL, learned, _AXIS)
    state[_FORWARD_SUM] += forward - ((state[_FORWARD_SUM] + 16) >> 5)
    inputs[to + _FORWARD_INPUT] = squash(forward, 6, SIGNED)
    inputs[to + _INWARD_INPUT] = squash(inward * min(abs(yaw), 256) // 256, 6, SIGNED)
    inputs[to + _VELOCITY_INPUT] = squash(state[_FORWARD_SUM], 10, SIGNED)
    # Speed, in mm/s, is centripetal acceleration over yaw rate. It is faded out in gentle turns.
    speed_mmps = (
        (inward * MMPS_A_PULL_OVER_YAW) // (abs(yaw) + _DAMPING_YAW) * min(abs(yaw), 512) // 512
    )
    inputs[to + _TURN_SPEED_INPUT] = squash(speed_mmps, 8, SIGNED)
    lately[FORWARD], lately[LEFTWARD] = forward, leftward >> 12


@micropython.bytecode
def track_frame(
    learned: ptr32,
    state: ptr32,
    lately: ptr32,
    motion: ptr32,
    steps: ptr32,
    count: int,
    inputs: ptr8,
) -> None:
    to = -INPUT_ROW
    for step in range(count):
        at = (step + 1) * MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        if steps[row + RESTING]:
            lately[STEPS_SEEN] = 0
            continue
        to += INPUT_ROW
        gravity = length(motion[at + GRAVITY], motion[at + GRAVITY + 1], motion[at + GRAVITY + 2])
        if gravity < _WEAKEST_GRAVITY:
            steps[row + UNTOLD] |= NO_TURNS | NO_MANOEUVRES | NO_ROUGHNESS
            gravity = 1 << 28  # Makes `up` zero, so all acceleration counts as horizontal.
        for axis in range(3):
            state[_UP + axis] = ((motion[at + GRAVITY + axis] << 12) + (gravity >> 1)) // gravity
            pull = motion[at + ACCEL + axis] - motion[at + GRAVITY + axis]
            state[_PULL + axis] = max(-4096, min(pull, 4096))
        vertical = _dot(state, _PULL, state, _UP)
        steps[row + YAW] = yaw = _dot(motion, at + GYRO, state, _UP)
        lately[UPWARD], lately[YAW_RATE], lately[RATTLE] = vertical, yaw, motion[at + ACCEL_PATH]
        lately[TILT_RATE] = length(
            motion[at + GYRO] - ((yaw * state[_UP]) >> 12),
            motion[at + GYRO + 1] - ((yaw * state[_UP + 1]) >> 12),
            motion[at + GYRO + 2] - ((yaw * state[_UP + 2]) >> 12),
        )
        # From here on, values are for the midpoint between this step and the last.
        for axis in range(3):
            pull = state[_PULL + axis] - ((vertical * state[_UP + axis]) >> 12)
            state[_PULL + axis] = (pull + state[_LAST_PULL + axis]) >> 1
            state[_LAST_PULL + axis] = pull
        change = yaw - state[_LAST_YAW] if steps[row - WIDTH + RECORDED] else 0
        state[_LAST_YAW] = yaw
        yaw -= change >> 1
        _move_to_centre(learned, state, yaw, change)
        if abs(yaw) < _STRAIGHT:
            _learn_axis(learned, state)
        _learn_front(learned, state, motion, at, yaw)
        _watch_mounting(learned, state)
        _describe(learned, state, lately, yaw, inputs, to)
        describe_frame(lately, inputs, to)
