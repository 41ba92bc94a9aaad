"""The wrist model's inputs. None depends on how the watch is worn.

Most research watches have no gyro, and nor has the one real wrist with labelled pushes. So the
stroke is described by the accelerometer alone. A gyro adds only the slow turning about the
vertical, which is the chair's and not the arm's.
"""

from wheelnode_fw.core.features import (
    FEATURES,
    INPUT_ROW,
    SIGNED,
    SIGNED_INPUTS,
    SIZE,
    along,
    squash,
)
from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import ACCEL, FRAMES_A_STEP, MOTION_WIDTH
from wheelnode_fw.core.resample import FRAME_WIDTH, OFFSET, ONE_G
from wheelnode_fw.core.steps import HISTORY, RESTING, WIDTH, YAW
from wheelnode_fw.viper import const, promoted, ptr8, ptr32

# The inputs, counted from the first after those of every mount. "Up" is the direction of the mean
# acceleration over about two strokes, and the swing is what the acceleration adds to that mean.
_STRENGTH = const(0)  # Two: the acceleration's length less 1 g, in each half of the step.
_PARTS = const(2)  # Four: the vertical part and horizontal size of the swing, then of its speed.
_TURNING = const(6)  # Two: the horizontal swing, projected on its speed and on the previous swing.
_MEAN_STRENGTH = const(8)  # Above 1 g in an arm that swings, and below in one that turns over.
_POSTURE_CHANGE = const(9)
_LIVELINESS = const(10)
_RHYTHM = const(11)  # The swing's autocorrelation at a lag of one period.
_PERIOD = const(12)
_RATTLE = const(13)  # Above about 8 Hz: the hand's knock on the rim, and a rolling chair.
_HEADING_RATES = const(14)  # Two: the size of the mean yaw rate, over about 0.3 and 1.3 s.
WRIST_INPUTS = const(FEATURES + 16)
READ_INPUTS = (1, 2) + tuple(range(FEATURES, WRIST_INPUTS))  # Of every mount's, only the jerks.
SIGNED_WRIST_INPUTS = const(SIGNED_INPUTS | 0b1101_0111 << FEATURES)

_MODEST = const(96)  # The byte that encodes zero in a magnitude with a small range.
_MEAN_STEPS = const(12)  # The time constant of each of two low-pass stages.
_WEAKEST_GRAVITY = const(2048)  # Below half a g, the source has had its gravity removed.
_LARGEST_SWING = const(16_383)  # 4 g.
_LAGS = const(40)  # In steps: 3.2 s, the period of 19 strokes a minute.
# Each step of lag costs 1/160 of the score, so no multiple of a period wins.
_LAG_SCALE = const(160)
_FAINTEST_RHYTHM = const(320)  # A swing of 30 mg.

_SMOOTHED_ONCE = const(0)  # This and the next in 16ths.
_MEAN = const(3)
_SPEED = const(6)  # A leaky sum of the swing.
_ACROSS = const(9)  # The horizontal parts of the swing, its speed, and the last step's swing.
_SPEED_ACROSS = const(12)
_LAST_ACROSS = const(15)
_STEPS = const(18)
_MEAN_YAWS = const(19)  # Two, in 16ths.
_EARLIER_SWINGS = const(21)  # Ten bits an axis, in 128ths of a g.
_LIKENESS = const(_EARLIER_SWINGS + _LAGS)  # For each lag, a leaky sum of the swings' products.
STATE_WORDS = const(_LIKENESS + _LAGS)


@promoted
def _length_at(state: ptr32, at: int) -> int:
    return length(state[at], state[at + 1], state[at + 2])


@promoted
def _follow(state: ptr32, motion: ptr32, at: int) -> int:
    """Updates the mean, swing and speed, and gives the swing packed into ten bits an axis.

    _ACROSS and _SPEED_ACROSS hold whole vectors until `_take_off_up` removes the vertical part.
    """
    steps = min(state[_STEPS] + 1, _MEAN_STEPS + 1)
    state[_STEPS] = steps
    packed = 0
    for axis in range(3):
        accel = motion[at + ACCEL + axis]
        mean = state[_SMOOTHED_ONCE + axis]
        mean += ((accel << 4) - mean) // min(steps, _MEAN_STEPS)
        state[_SMOOTHED_ONCE + axis] = mean
        if steps > _MEAN_STEPS:
            mean = state[_MEAN + axis] + (mean - state[_MEAN + axis]) // _MEAN_STEPS
        state[_MEAN + axis] = mean
        swing = max(-_LARGEST_SWING, min(accel - (mean >> 4), _LARGEST_SWING))
        state[_SPEED + axis] += swing - (state[_SPEED + axis] >> 3)
        state[_LAST_ACROSS + axis] = state[_ACROSS + axis]
        state[_ACROSS + axis] = swing
        state[_SPEED_ACROSS + axis] = state[_SPEED + axis]
        packed = packed << 10 | (swing >> 5) & 1023
    return packed


@promoted
def _take_off_up(state: ptr32, at: int, gravity: int) -> int:
    """Removes the upward part from a vector in place, and gives that part."""
    if gravity < _WEAKEST_GRAVITY:
        return 0
    up = 0
    for axis in range(3):
        up += state[at + axis] * ((state[_MEAN + axis] << 7) // gravity)
    up >>= 11
    for axis in range(3):
        state[at + axis] -= (up * ((state[_MEAN + axis] << 7) // gravity)) >> 11
    return up


@promoted
def _find_rhythm(state: ptr32, packed: int, inputs: ptr8, to: int) -> None:
    """The period is the lag of the highest autocorrelation after it first goes negative."""
    x = (packed >> 20 ^ 512) - 512
    y = (packed >> 10 & 1023 ^ 512) - 512
    z = (packed & 1023 ^ 512) - 512
    best = period = has_turned = 0
    for lag in range(_LAGS):
        likeness = state[_LIKENESS + lag]
        likeness += x * ((packed >> 20 ^ 512) - 512) - (likeness >> 4)
        likeness += y * ((packed >> 10 & 1023 ^ 512) - 512) + z * ((packed & 1023 ^ 512) - 512)
        state[_LIKENESS + lag] = likeness
        earlier = state[_EARLIER_SWINGS + lag]
        state[_EARLIER_SWINGS + lag] = packed
        packed = earlier
        likeness = (likeness >> 7) * (_LAG_SCALE - lag)
        if likeness < 0:
            has_turned = 1
        elif has_turned and likeness > best:
            best, period = likeness, lag
    energy = state[_LIKENESS]
    rhythm = (best << 6) // ((energy >> 7) * _LAG_SCALE + _FAINTEST_RHYTHM)
    inputs[to + _LIVELINESS] = squash(energy >> 2, 9, SIZE)
    inputs[to + _RHYTHM] = _MODEST + min(rhythm, 90)
    inputs[to + _PERIOD] = squash(period, 2, _MODEST)


@promoted
def _describe_frames(frames: ptr32, at: int, inputs: ptr8, to: int) -> None:
    rattle = 0
    for half in range(2):
        first = at + (2 * half + 1) * FRAME_WIDTH
        x = y = z = bend_x = bend_y = bend_z = 0
        for now in range(first, first + 3):
            x, y = y, z
            bend_x, bend_y = bend_y, bend_z
            z = frames[now] + frames[now + FRAME_WIDTH] - 2 * OFFSET
            bend_z = frames[now - FRAME_WIDTH] + frames[now + FRAME_WIDTH] - 2 * frames[now]
        inputs[to + _STRENGTH + half] = squash((length(x, y, z) >> 1) - ONE_G, 9, SIGNED)
        rattle += length(bend_x, bend_y, bend_z)
    inputs[to + _RATTLE] = squash(rattle, 6, SIZE)


@promoted
def describe_wrist(
    state: ptr32,
    frames: ptr32,
    motion: ptr32,
    steps: ptr32,
    count: int,
    has_gyro: int,
    inputs: ptr8,
) -> None:
    to = FEATURES
    for step in range(count):
        if steps[(HISTORY + step) * WIDTH + RESTING]:
            continue
        _describe_frames(frames, step * FRAMES_A_STEP * FRAME_WIDTH, inputs, to)
        _find_rhythm(state, _follow(state, motion, (step + 1) * MOTION_WIDTH), inputs, to)
        gravity = _length_at(state, _MEAN) >> 4
        inputs[to + _MEAN_STRENGTH] = squash(gravity - ONE_G, 8, SIGNED)
        for part in range(2):
            at = _ACROSS + 3 * part
            up = _take_off_up(state, at, gravity)
            inputs[to + _PARTS + 2 * part] = squash(up, 9 + part, SIGNED)
            inputs[to + _PARTS + 2 * part + 1] = squash(
                _length_at(state, at), 8 + 2 * part, _MODEST
            )
        x, y, z = state[_ACROSS], state[_ACROSS + 1], state[_ACROSS + 2]
        for part in range(2):
            at = _SPEED_ACROSS + 3 * part
            share = along(x, y, z, state[at], state[at + 1], state[at + 2])
            inputs[to + _TURNING + part] = squash(share, 9, SIGNED)
            mean = state[_MEAN_YAWS + part]
            mean += ((steps[(HISTORY + step) * WIDTH + YAW] << 4) - mean) >> (2 + 2 * part)
            state[_MEAN_YAWS + part] = mean
            inputs[to + _HEADING_RATES + part] = (
                squash(abs(mean), 12, SIGNED - 16) if has_gyro else _MODEST
            )
        change = length(
            state[_SMOOTHED_ONCE] - state[_MEAN],
            state[_SMOOTHED_ONCE + 1] - state[_MEAN + 1],
            state[_SMOOTHED_ONCE + 2] - state[_MEAN + 2],
        )
        inputs[to + _POSTURE_CHANGE] = squash(change, 11, _MODEST)
        to += INPUT_ROW
