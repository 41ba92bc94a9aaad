"""Learns the gyro's bias whenever the sensor lies still, and takes it off every frame."""

from wheelnode_fw.core.resample import FRAME_WIDTH, OFFSET
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_WINDOW_SHIFT = const(6)  # 64 frames, 1.28 s.
_ACCEL_SPAN = const(200)  # 49 mg from lowest to highest: a wheel that creeps at 2 deg/s exceeds it.
_GYRO_SPAN = const(96)  # 3 deg/s.
_LARGEST_BIAS = const(400)  # 12.5 deg/s; a steadier, faster reading is a turn.
_LARGEST_CHANGE = const(64)  # 2 deg/s; warming moves a known bias by less.
_OVERRULING_WINDOWS = const(8)  # Still windows in a row (10 s) that replace a known bias.

# Learned, and kept through gaps. The bias is in 64ths, raised by _LARGEST_BIAS.
KNOWN = const(0)
_BIAS = const(1)
LEARNED_WORDS = const(4)

_FRAMES = const(0)
_DISAGREED = const(1)
_LOWEST = const(2)
_HIGHEST = const(8)
_SUMS = const(14)
STATE_WORDS = const(20)


@micropython.bytecode
def _learn(learned: ptr32, state: ptr32) -> None:
    change = 0
    for channel in range(6):
        span = state[_HIGHEST + channel] - state[_LOWEST + channel]
        if span > (_ACCEL_SPAN if channel < 3 else _GYRO_SPAN):
            state[_DISAGREED] = 0
            return
    for axis in range(3):
        mean = state[_SUMS + 3 + axis] - ((OFFSET - _LARGEST_BIAS) << _WINDOW_SHIFT)
        if mean < 0 or mean > (2 * _LARGEST_BIAS) << _WINDOW_SHIFT:
            return
        change = max(change, abs(mean - learned[_BIAS + axis]))

    # A slow, smooth turn can look like bias, so accept a jump only once it has lasted 10 s.
    jumped = change > _LARGEST_CHANGE << _WINDOW_SHIFT
    state[_DISAGREED] = state[_DISAGREED] + 1 if jumped else 0
    afresh = not learned[KNOWN] or state[_DISAGREED] >= _OVERRULING_WINDOWS
    if afresh or not jumped:
        for axis in range(3):
            mean = state[_SUMS + 3 + axis] - ((OFFSET - _LARGEST_BIAS) << _WINDOW_SHIFT)
            learned[_BIAS + axis] += (mean - learned[_BIAS + axis]) >> (0 if afresh else 2)
        learned[KNOWN] = 1


@promoted
def _correct_window(learned: ptr32, state: ptr32, frames: ptr32, frame: int, count: int) -> int:
    seen = state[_FRAMES]
    while frame <= count and seen < 1 << _WINDOW_SHIFT:
        at = frame * FRAME_WIDTH
        for channel in range(6):
            value = frames[at + channel]
            if not seen:
                state[_SUMS + channel] = 0
                state[_LOWEST + channel] = state[_HIGHEST + channel] = value
            elif value < state[_LOWEST + channel]:
                state[_LOWEST + channel] = value
            elif value > state[_HIGHEST + channel]:
                state[_HIGHEST + channel] = value
            state[_SUMS + channel] += value
            if channel >= 3 and learned[KNOWN]:
                bias = (learned[_BIAS - 3 + channel] + 32) >> _WINDOW_SHIFT
                frames[at + channel] = value - bias + _LARGEST_BIAS
        seen += 1
        frame += 1
    state[_FRAMES] = seen
    return frame


@micropython.bytecode
def remove_bias(learned: ptr32, state: ptr32, frames: ptr32, count: int) -> None:
    """Corrects frames 1 to `count`."""
    frame = 1
    while frame <= count:
        frame = _correct_window(learned, state, frames, frame, count)
        if state[_FRAMES] == 1 << _WINDOW_SHIFT:
            _learn(learned, state)
            state[_FRAMES] = 0
