"""A push is a peak of the model's push output, while the chair moves."""

from wheelnode_fw.core.steps import (
    FINAL_LAG,
    HISTORY,
    LOOK_AHEAD,
    MOVING,
    PUSH_LOGIT,
    PUSH_MS,
    RECORDED,
    STEP_MS,
    WIDTH,
)
from wheelnode_fw.viper import const, micropython, ptr32

_PEAK_REACH = const(2)  # Pushes are at least three steps apart: 250 a minute.
_LONGEST_STROKE = const(8)
_DIP = const(12)  # In 16ths of a logit. Without such a dip between them, two peaks are one stroke.


@micropython.bytecode
def _is_peak(steps: ptr32, at: int) -> bool:
    height = steps[at + PUSH_LOGIT]
    for reach in range(1, _PEAK_REACH + 1):
        before, after = at - reach * WIDTH, at + reach * WIDTH
        if not steps[before + RECORDED] or not steps[after + RECORDED]:
            return False
        if steps[before + PUSH_LOGIT] >= height or steps[after + PUSH_LOGIT] > height:
            return False
    lowest = height
    for back in range(1, _LONGEST_STROKE + 1):
        before = at - back * WIDTH
        if steps[before + PUSH_MS]:
            return min(height, steps[before + PUSH_LOGIT]) - lowest >= _DIP
        lowest = min(lowest, steps[before + PUSH_LOGIT])
    return True


@micropython.bytecode
def find_pushes(steps: ptr32, count: int, threshold: int) -> None:
    for step in range(HISTORY - FINAL_LAG, HISTORY - FINAL_LAG + count):
        at = step * WIDTH
        height = steps[at + PUSH_LOGIT]
        if height < threshold or not steps[at + RECORDED]:
            continue
        # The push that sets a chair going can peak just before it counts as moving.
        if (steps[at + MOVING] or steps[at + LOOK_AHEAD * WIDTH + MOVING]) and _is_peak(steps, at):
            before, after = steps[at - WIDTH + PUSH_LOGIT], steps[at + WIDTH + PUSH_LOGIT]
            # The top of the parabola through the three.
            peak_ms = STEP_MS * (height - before) // (2 * height - before - after)
            steps[at + PUSH_MS] = min(peak_ms, STEP_MS - 1) + 1
