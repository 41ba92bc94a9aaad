"""A push is a peak of the model's push output, while the chair moves."""

from wheelnode_fw.core.steps import (
    ATTENDANT_LOGIT,
    CONTACT_LOGIT,
    FIRST_FINAL,
    HAND_OFF_MS,
    HAND_ON_MS,
    MOTOR_LOGIT,
    NEAR_MOVING,
    PUSH_LOGIT,
    PUSH_MS,
    RECORDED,
    STEP_MS,
    WIDTH,
    mean_over,
)
from wheelnode_fw.viper import const, micropython, ptr32

_PEAK_REACH = const(2)  # In steps. Pushes are at least three steps apart: 250 a minute.
_FAINT_REACH = const(7)  # In steps, as are the next two.
_LONGEST_STROKE = const(8)
_LONGEST_CONTACT = const(16)  # As far as the table reaches to either side.
_SURELY_DRIVEN = const(24)  # Mean logit over 2 s, in 16ths: odds of over 4 to 1.
_FAINT = const(-6)  # In 16ths of a logit. A lower peak is a stroke only with no higher one nearby.
_DIP = const(12)  # In 16ths of a logit. Without such a dip between them, two peaks are one stroke.


@micropython.bytecode
def _is_peak(steps: ptr32, at: int) -> bool:
    height = steps[at + PUSH_LOGIT]
    for reach in range(1, (_FAINT_REACH if height < _FAINT else _PEAK_REACH) + 1):
        before, after = at - reach * WIDTH, at + reach * WIDTH
        if not steps[before + RECORDED] or not steps[after + RECORDED]:
            if reach > _PEAK_REACH:
                break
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
def _contact_edge_ms(steps: ptr32, at: int, direction: int) -> int:
    """From the middle of a step to where the hand is off the rim, or -1 if that is not in sight."""
    inside = steps[at + CONTACT_LOGIT]
    if inside <= 0:
        return -1
    for reach in range(_LONGEST_CONTACT):
        at += direction * WIDTH
        if not steps[at + RECORDED]:
            break
        outside = steps[at + CONTACT_LOGIT]
        if outside <= 0:
            return reach * STEP_MS + STEP_MS * inside // (inside - outside)
        inside = outside
    return -1


@micropython.bytecode
def _is_driven(steps: ptr32, at: int) -> bool:
    attendant = mean_over(steps, at, ATTENDANT_LOGIT, -12, 12)
    return max(attendant, mean_over(steps, at, MOTOR_LOGIT, -12, 12)) >= _SURELY_DRIVEN


@micropython.bytecode
def find_pushes(steps: ptr32, count: int, threshold: int, on_wheel: int) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        height = steps[at + PUSH_LOGIT]
        # The push that sets a chair going can peak just before it counts as moving.
        if height >= threshold and steps[at + NEAR_MOVING] and _is_peak(steps, at):
            if on_wheel and _is_driven(steps, at):
                continue
            before, after = steps[at - WIDTH + PUSH_LOGIT], steps[at + WIDTH + PUSH_LOGIT]
            # The top of the parabola through the three.
            peak_ms = STEP_MS * (height - before) // (2 * height - before - after)
            steps[at + PUSH_MS] = min(peak_ms, STEP_MS - 1) + 1
            if on_wheel:
                on_ms, off_ms = _contact_edge_ms(steps, at, -1), _contact_edge_ms(steps, at, 1)
                if on_ms >= 0:
                    steps[at + HAND_ON_MS] = max(on_ms + peak_ms - STEP_MS // 2, 0) + 1
                if off_ms >= 0:
                    steps[at + HAND_OFF_MS] = max(off_ms - peak_ms + STEP_MS // 2, 0) + 1
