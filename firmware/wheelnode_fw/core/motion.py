"""Four frames become one row of motion: what the sensor did in a step of 80 ms.

Rows hold signed values, which hand-written viper may write but not read.
"""

from wheelnode_fw.core.integers import length
from wheelnode_fw.core.resample import FRAME_AIR, FRAME_WIDTH, OFFSET
from wheelnode_fw.viper import const, micropython, ptr32

FRAMES_A_STEP = const(4)

# Means of the frames' four vectors.
ACCEL = const(0)
GYRO = const(3)
GRAVITY = const(6)
VELOCITY = const(9)
# Summed lengths of the four changes from frame to frame.
ACCEL_PATH = const(12)
GYRO_PATH = const(13)
# How fast the sensor turned, about any axis, in each half of the step.
EARLY_RATE = const(14)
LATE_RATE = const(15)
AIR_DPA = const(16)
VIBRATION = const(17)  # Written by `vibration`.
MOTION_WIDTH = const(18)


@micropython.viper
def summarise(frames: ptr32, motion: ptr32, steps: int) -> int:
    """Fills rows 1 to `steps`. Frame 0 and row 0 are the last ones of the block before."""
    width = int(FRAME_WIDTH)
    offset = int(OFFSET)
    for step in range(steps):
        first = (FRAMES_A_STEP * step + 1) * width
        row = (step + 1) * MOTION_WIDTH
        for channel in range(12):
            total = 2
            for frame in range(FRAMES_A_STEP):
                total += frames[first + frame * width + channel]
            motion[row + channel] = (total >> 2) - offset
        for sensor in range(2):
            total = 0
            for frame in range(FRAMES_A_STEP):
                now = first + frame * width + 3 * sensor
                before = now - width
                x = frames[now] - frames[before]
                y = frames[now + 1] - frames[before + 1]
                total += int(length(x, y, frames[now + 2] - frames[before + 2]))
            motion[row + ACCEL_PATH + sensor] = total
        for half in range(2):
            before = first + 2 * half * width + GYRO
            now = before + width
            x = frames[before] + frames[now] - 2 * offset
            y = frames[before + 1] + frames[now + 1] - 2 * offset
            z = frames[before + 2] + frames[now + 2] - 2 * offset
            motion[row + EARLY_RATE + half] = int(length(x, y, z)) >> 1
        motion[row + AIR_DPA] = frames[first + 3 * width + int(FRAME_AIR)]
    return 0
