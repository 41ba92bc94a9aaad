"""Shows the model how the frame has moved lately, which tells wheeling from a ride in a vehicle.

A chair has no springs: it rattles, surges with each stroke and keeps wavering in its heading. A
vehicle bounces and sways, steers smoothly, and keeps up an acceleration for many seconds.
"""

from wheelnode_fw.core.features import FEATURES, SIZE, squash
from wheelnode_fw.core.integers import length
from wheelnode_fw.viper import const, promoted, ptr8, ptr32

# `frame` writes these before each step. The first three are accelerations.
UPWARD = const(0)
FORWARD = const(1)
LEFTWARD = const(2)
YAW_RATE = const(3)
TILT_RATE = const(4)
RATTLE = const(5)
_SUSTAINED = const(6)
_SIGNALS = const(7)
FRAME_INPUTS = const(FEATURES + 2 * _SIGNALS)

_SWINGING = const(4)  # The first four signals are band-passed to about 0.3 to 3 Hz.
_MEAN_SHIFT = const(3)  # 8 steps.
_SUSTAINED_SHIFT = const(5)  # 2.6 s, over which strokes cancel out.
_SHORT_STEPS = const(16)  # 1.3 s, about a stroke.
_LONG_STEPS = const(192)  # 15 s.
_LARGEST_SIZE = const(1 << 15)  # In each signal's unit: 8 g, or 1,024 deg/s.

STEPS_SEEN = const(_SIGNALS)  # Set to 0 to forget all that went before.
_LAST = const(STEPS_SEEN + 1)
_MEANS = const(_LAST + _SWINGING)
_LONG_MEANS = const(_MEANS + _SWINGING)  # Forward and leftward.
_SIZES = const(_LONG_MEANS + 2)  # Each signal's mean size over the short and long time, in 256ths.
STATE_WORDS = const(_SIZES + 2 * _SIGNALS)


@promoted
def describe_frame(state: ptr32, inputs: ptr8, to: int) -> None:
    seen = min(state[STEPS_SEEN] + 1, _LONG_STEPS)
    state[STEPS_SEEN] = seen
    for axis in range(2):
        total = state[_LONG_MEANS + axis] if seen > 1 else 0
        state[_LONG_MEANS + axis] = total + state[FORWARD + axis] - (total >> _SUSTAINED_SHIFT)
    state[_SUSTAINED] = length(state[_LONG_MEANS], state[_LONG_MEANS + 1], 0) >> _SUSTAINED_SHIFT

    for signal in range(_SIGNALS):
        now = state[signal]
        size = now
        if signal < _SWINGING:
            if seen == 1:
                state[_LAST + signal] = now
                state[_MEANS + signal] = now << _MEAN_SHIFT
            size = ((now + state[_LAST + signal]) >> 1) - (state[_MEANS + signal] >> _MEAN_SHIFT)
            state[_MEANS + signal] += size
            state[_LAST + signal] = now
        size = min(abs(size), _LARGEST_SIZE) << 8
        for span in range(2):
            word = _SIZES + 2 * signal + span
            state[word] += (size - state[word]) // (seen if span else min(seen, _SHORT_STEPS))
            knee_shift = 14 if signal == RATTLE else 11
            inputs[to + FEATURES + 2 * signal + span] = squash(state[word], knee_shift, SIZE)
