"""Shows the model what the wheel's physics found: how the chair gains and loses speed.

A stroke in a turn may speed up the outer wheel alone, and one on the spot only the turning. So the
speed comes in two parts, neither with a sign: the centre's, and what turning adds at the outer
wheel.
"""

from wheelnode_fw.core.features import FEATURES, INPUT_ROW, SIGNED, SIGNED_INPUTS, SIZE, squash
from wheelnode_fw.core.steps import (
    HISTORY,
    MOVING_MMPS,
    MOVING_YAW,
    RECORDED,
    RESTING,
    SPEED_MMPS,
    WIDTH,
    YAW,
)
from wheelnode_fw.viper import const, micropython, ptr8, ptr32

# These overwrite two of the common inputs, which say little on a wheel.
_GAIN_INPUT = const(13)
_PACE_INPUT = const(14)
# For the centre's speed, the turning speed and their sum: the change since the last step, then the
# excess over the recent mean, in which a gentle stroke shows best.
_STEP_GAIN_INPUTS = const(FEATURES)
_LEAD_INPUTS = const(FEATURES + 3)
_CENTRE_INPUT = const(FEATURES + 6)
_TURNING_INPUT = const(FEATURES + 7)
WHEEL_INPUTS = const(FEATURES + 8)
SIGNED_WHEEL_INPUTS = const(SIGNED_INPUTS | 0b111111 << FEATURES)

_MMPS_A_YAW = const(39)  # In 256ths, at the outer wheel of a usual chair, 0.28 m from the centre.
_MEAN_SHIFT = const(3)  # Over 8 steps, about half a stroke.

_LAST = const(0)
_MEANS = const(3)  # In 8ths.
STATE_WORDS = const(6)


@micropython.bytecode
def describe_wheel(state: ptr32, steps: ptr32, count: int, inputs: ptr8) -> None:
    to = 0
    for step in range(HISTORY, HISTORY + count):
        at = step * WIDTH
        if steps[at + RESTING]:
            continue
        speed_mmps, yaw = abs(steps[at + SPEED_MMPS]), abs(steps[at + YAW])
        # This input has fine resolution near the moving threshold, where the others are coarse.
        pace = max(speed_mmps * 64 // MOVING_MMPS, yaw * 64 // MOVING_YAW)
        inputs[to + _PACE_INPUT] = SIGNED - 64 + min(pace, 128)
        before = at - 3 * WIDTH
        gain_mmps = speed_mmps - abs(steps[before + SPEED_MMPS]) if steps[before + RECORDED] else 0
        inputs[to + _GAIN_INPUT] = squash(gain_mmps, 6, SIGNED)

        turning_mmps = (yaw * _MMPS_A_YAW) >> 8
        inputs[to + _CENTRE_INPUT] = squash(speed_mmps, 6, SIZE)
        inputs[to + _TURNING_INPUT] = squash(turning_mmps, 5, SIZE)
        for part in range(3):
            now_mmps = (0 if part == 1 else speed_mmps) + (turning_mmps if part else 0)
            if not steps[at - WIDTH + RECORDED]:
                state[_LAST + part], state[_MEANS + part] = now_mmps, now_mmps << _MEAN_SHIFT
            lead_mmps = now_mmps - (state[_MEANS + part] >> _MEAN_SHIFT)
            state[_MEANS + part] += lead_mmps
            gain_mmps = now_mmps - state[_LAST + part]
            state[_LAST + part] = now_mmps
            inputs[to + _STEP_GAIN_INPUTS + part] = squash(gain_mmps, 4, SIGNED)
            inputs[to + _LEAD_INPUTS + part] = squash(lead_mmps, 5, SIGNED)
        to += INPUT_ROW
