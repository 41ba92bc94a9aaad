"""Samples at any rate and scale become frames: 50 a second, in the core's units.

A frame is the mean, over its 20 ms, of the straight lines between the samples. That keeps the
area under a gyro trace, and so angle and distance, whether the source is faster or slower.
"""

from wheelnode_fw.viper import const, micropython, ptr16, ptr32

ONE_G = const(4096)
ONE_DPS = const(32)
ONE_RADPS = const(1833)
# Speed is centripetal acceleration over yaw rate, times this: 9,807 mm/s2 x ONE_RADPS / ONE_G.
MMPS_A_PULL_OVER_YAW = const(4390)
FRAME_US = const(20_000)
MAX_INTERVAL_US = const(500_000)  # Anything longer is a gap.

# A frame's words. All but the last are stored with OFFSET added, to keep them positive.
FRAME_ACCEL = const(0)
FRAME_GYRO = const(3)
FRAME_GRAVITY = const(6)
FRAME_VELOCITY = const(9)
FRAME_AIR = const(12)
FRAME_WIDTH = const(13)
OFFSET = const(1 << 17)
_WEIGHT_A_US_Q16 = const(3356)  # 1024 over a frame's 20,000 us, rounded up.
_LIMIT = const(65_000)  # Nearly 16 g, or 2,031 deg/s.

HELD_FRAMES = const(0)  # Frames in the buffer. The caller lowers it as it uses them.
_STARTED = const(1)
_FILLED_US = const(2)
_PREVIOUS = const(3)
_CURRENT = const(9)
_SUMS = const(15)
STATE_WORDS = const(21)


def gain(micro_units_per_count: int, core_units: int) -> int:
    """From a sensor's counts to the core's units, in 4096ths."""
    return (micro_units_per_count * core_units * 4096 + 500_000) // 1_000_000


@micropython.viper
def resample(
    state: ptr32,
    gains: ptr32,
    samples: ptr16,
    intervals_us: ptr32,
    air_dpa: ptr32,
    index: int,
    count: int,
    frames: ptr32,
    room: int,
) -> int:
    """Takes samples from `index` on while `frames` has room, and gives the next index.

    One sample can add up to 25 frames, so the buffer must hold that many beyond what is kept.
    """
    held = state[HELD_FRAMES]
    filled_us = state[_FILLED_US]
    while index < count:
        interval_us = intervals_us[index] * state[_STARTED]
        if interval_us > MAX_INTERVAL_US:
            interval_us = MAX_INTERVAL_US
        if filled_us + interval_us >= (room - held + 1) * FRAME_US:
            break
        state[_STARTED] = 1
        first = index * 6
        for channel in range(6):
            value = (samples[first + channel] ^ 0x8000) - 0x8000
            value = (value * gains[channel] + 2048) >> 12
            if value > _LIMIT:
                value = _LIMIT
            elif value < -_LIMIT:
                value = -_LIMIT
            state[_PREVIOUS + channel] = state[_CURRENT + channel]
            state[_CURRENT + channel] = value + OFFSET

        done_us = 0
        while done_us < interval_us:
            piece_us = FRAME_US - filled_us
            if piece_us > interval_us - done_us:
                piece_us = interval_us - done_us
            middle = ((2 * done_us + piece_us) << 9) // interval_us
            # A difference of roundings, so that a frame's weights add up to exactly 1024.
            weight = 0 - ((filled_us * _WEIGHT_A_US_Q16) >> 16)
            filled_us += piece_us
            weight += (filled_us * _WEIGHT_A_US_Q16) >> 16
            done_us += piece_us
            for channel in range(6):
                value = state[_PREVIOUS + channel]
                value += ((state[_CURRENT + channel] - value) * middle + 512) >> 10
                state[_SUMS + channel] += value * weight
            if filled_us == FRAME_US:
                at = held * FRAME_WIDTH
                for channel in range(6):
                    frames[at + channel] = (state[_SUMS + channel] + 512) >> 10
                    state[_SUMS + channel] = 0
                frames[at + FRAME_AIR] = air_dpa[index]
                held += 1
                filled_us = 0
        index += 1
    state[HELD_FRAMES] = held
    state[_FILLED_US] = filled_us
    return index
