"""From the model's outputs to moving or still."""

from wheelnode_fw.core.steps import (
    BACKDATING,
    CREEPS,
    FIRST_FINAL,
    HISTORY,
    LOOK_AHEAD,
    MODEL_LAG,
    MOVING,
    MOVING_LOGIT,
    MOVING_MMPS,
    MOVING_YAW,
    NEAR_MOVING,
    NOTES,
    PUSH_LOGIT,
    RECORDED,
    RESTING,
    ROLLS,
    SPEED_MMPS,
    WIDTH,
    YAW,
)
from wheelnode_fw.viper import const, promoted, ptr8, ptr32

_CERTAINLY_NOT = const(-128)  # A logit of -8, in 16ths.
_STEPS_TO_SEE_A_PUSH = const(4)
# Logits in 16ths, summed over steps. Set on the training and validation splits.
_MOST_A_STEP = const(32)
_EVIDENCE_TO_START = const(384)
_EVIDENCE_TO_STOP = const(192)
_EVIDENCE_AT_FIRST = const(288)

_SHORTEST_PAUSE_STEPS = const(13)

_MOVING = const(0)
_EVIDENCE = const(1)
_STEPS_OF_EVIDENCE = const(2)
STATE_WORDS = const(3)


@promoted
def note_outputs(
    steps: ptr32, count: int, outputs: ptr8, fields: ptr8, width: int, zero: int, gain: int
) -> None:
    """Enters each row of outputs in `fields` of the step that it judges.

    `gain` converts an output count to 4096ths of a logit.
    """
    source = 0
    for step in range(HISTORY, HISTORY + count):
        seen = step * WIDTH
        judged = seen - MODEL_LAG * WIDTH
        if steps[seen + RESTING]:
            steps[judged + MOVING_LOGIT] = steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT
            continue
        for output in range(width):
            logit = ((outputs[source + output] - zero) * gain + 128) >> 8
            steps[judged + fields[output]] = logit
        source += width
        if not steps[judged + _STEPS_TO_SEE_A_PUSH * WIDTH + RECORDED]:
            steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT  # Count no push from the padding.


@promoted
def note_rolling(steps: ptr32, count: int) -> None:
    """Judges a step with the one to each side of it, so that no start or stop is dated late."""
    for step in range(HISTORY - 1, HISTORY - 1 + count):
        at = step * WIDTH
        speeds_mmps = yaws = 0
        for row in range(at - WIDTH, at + 2 * WIDTH, WIDTH):
            speeds_mmps += steps[row + SPEED_MMPS]
            yaws += steps[row + YAW]
        if abs(speeds_mmps) <= 3 * MOVING_MMPS and abs(yaws) <= 3 * MOVING_YAW:
            continue
        steps[at + NOTES] |= ROLLS
        pause = 0
        while pause < _SHORTEST_PAUSE_STEPS and not steps[at - (pause + 1) * WIDTH + NOTES] & ROLLS:
            pause += 1
        if pause < _SHORTEST_PAUSE_STEPS:
            for back in range(1, min(pause + 1, MODEL_LAG)):
                steps[at - back * WIDTH + NOTES] |= ROLLS


@promoted
def decide_moving(state: ptr32, steps: ptr32, count: int, vote: int) -> None:
    """Switches between moving and still on enough evidence, backdated to where that began.

    Where the model is in doubt, the measured speed and yaw rate tip it, by `vote` either way.
    A run of samples may open in mid-movement, and a pause with which it ends is a stop.
    """
    for step in range(HISTORY - MODEL_LAG, HISTORY - MODEL_LAG + count):
        at = step * WIDTH
        if not steps[at + RECORDED]:
            continue
        if not steps[at - WIDTH + RECORDED]:
            state[_EVIDENCE] = _EVIDENCE_AT_FIRST
        logit = steps[at + MOVING_LOGIT] + (vote if steps[at + NOTES] & ROLLS else -vote)
        against = -logit if state[_MOVING] else logit
        state[_EVIDENCE] = max(0, state[_EVIDENCE] + max(-_MOST_A_STEP, min(against, _MOST_A_STEP)))
        run = state[_STEPS_OF_EVIDENCE] + 1 if state[_EVIDENCE] else 0
        steps[at + MOVING] = state[_MOVING]
        enough = _EVIDENCE_TO_START
        if state[_MOVING]:
            enough = _EVIDENCE_TO_STOP if steps[at + WIDTH + RECORDED] else _MOST_A_STEP
        if state[_EVIDENCE] >= enough:
            state[_MOVING] ^= 1
            for back in range(min(run, BACKDATING + 1)):
                steps[at - back * WIDTH + MOVING] = state[_MOVING]
            state[_EVIDENCE] = run = 0
        state[_STEPS_OF_EVIDENCE] = min(run, BACKDATING + 1)


@promoted
def widen_moving(steps: ptr32, count: int) -> None:
    near = LOOK_AHEAD * WIDTH
    for step in range(count):
        at = FIRST_FINAL + (step + 1) * WIDTH
        is_near = steps[at - near + MOVING] | steps[at + MOVING] | steps[at + near + MOVING]
        if steps[at + NOTES] & CREEPS:
            is_near = 1
        steps[at + NEAR_MOVING] = is_near & steps[at + RECORDED]
