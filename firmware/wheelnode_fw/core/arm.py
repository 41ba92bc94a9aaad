"""How still a watch is, step by step: moving, held, or lying as on a table.

The sensor is smoothed three times over, which takes out a tremor and leaves a change of posture.
"""

from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import GRAVITY, GYRO, MOTION_WIDTH
from wheelnode_fw.core.steps import ARM, HISTORY, WIDTH, YAW
from wheelnode_fw.viper import const, promoted, ptr32

# The bits of a step's ARM field.
MOVES = const(1)
ALIVE = const(2)  # The watch moved more than one lying on a table does.
CHARGING = const(4)
PRESSED = const(8)
REMINDED = const(16)

# Set on simulated sessions, between the stillest transitions and the shakiest holds.
_MOVING_RATE = const(160)  # 5 deg/s, in 32nds.
_MOVING_ACCEL_CHANGE = const(49)  # 12 mg a step, for a sensor with no gyro.
# Several times a sensor's smoothed noise, and less than a hand that rests on a desk shows.
_ALIVE_ACCEL = const(49)  # 12 mg.
_ALIVE_RATE = const(16)  # 0.5 deg/s.
_ANCHOR_STEPS = const(750)  # Renew the reference each minute, before thermal drift adds up.
_SMOOTHING_LAG = const(3)  # In steps.

# Three low-pass stages of six channels, in 16ths. The anchor is a recent copy of the third stage,
# against which small movements are measured.
_SMOOTH = const(12)
_ANCHOR = const(18)
_ANCHOR_STEPS_LEFT = const(24)
STATE_WORDS = const(25)


@promoted
def _smooth(state: ptr32, motion: ptr32, at: int) -> int:
    """Gives how far the acceleration changed."""
    x, y, z = state[_SMOOTH], state[_SMOOTH + 1], state[_SMOOTH + 2]
    is_first = state[_ANCHOR_STEPS_LEFT] == 0
    for channel in range(6):
        value = motion[at + channel] << 4
        for word in range(channel, _ANCHOR, 6):
            if not is_first:
                value = (state[word] + value) >> 1
            state[word] = value
    if is_first:
        return 0
    return length(state[_SMOOTH] - x, state[_SMOOTH + 1] - y, state[_SMOOTH + 2] - z) >> 4


@promoted
def _is_alive(state: ptr32) -> bool:
    is_alive = False
    for channel in range(6):
        change = abs(state[_SMOOTH + channel] - state[_ANCHOR + channel]) >> 4
        if change > (_ALIVE_ACCEL if channel < GYRO else _ALIVE_RATE):
            is_alive = state[_ANCHOR_STEPS_LEFT] > 0
    state[_ANCHOR_STEPS_LEFT] -= 1
    if is_alive or state[_ANCHOR_STEPS_LEFT] <= 0:
        state[_ANCHOR_STEPS_LEFT] = _ANCHOR_STEPS
        for channel in range(6):
            state[_ANCHOR + channel] = state[_SMOOTH + channel]
    return is_alive


@promoted
def track_arm(
    state: ptr32, signals: ptr32, motion: ptr32, steps: ptr32, count: int, has_gyro: int
) -> None:
    """`signals` is one word of bits for the next step. Only CHARGING lasts beyond it."""
    for step in range(count):
        at = (step + 1) * MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        change = _smooth(state, motion, at)
        moves = change > _MOVING_ACCEL_CHANGE
        if has_gyro:
            gyro = _SMOOTH + GYRO
            moves = length(state[gyro], state[gyro + 1], state[gyro + 2]) >> 4 > _MOVING_RATE
        if moves:
            steps[row - _SMOOTHING_LAG * WIDTH + ARM] |= MOVES
        is_alive = _is_alive(state)
        steps[row + ARM] = signals[0] | (ALIVE if is_alive else 0)
        signals[0] &= CHARGING
        # The arm's yaw follows the chair's, which lets a host align the clocks of two nodes.
        for axis in range(3):
            steps[row + YAW] += motion[at + GYRO + axis] * (motion[at + GRAVITY + axis] >> 2) >> 10
