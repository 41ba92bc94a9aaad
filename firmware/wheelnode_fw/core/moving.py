"""From the model's outputs to moving or still."""

from wheelnode_fw.core.steps import (
    BACKDATING,
    FIRST_FINAL,
    HISTORY,
    LOOK_AHEAD,
    MODEL_LAG,
    MOVING,
    MOVING_LOGIT,
    NEAR_MOVING,
    PUSH_LOGIT,
    RECORDED,
    RESTING,
    WIDTH,
)
from wheelnode_fw.viper import const, micropython, ptr8, ptr32

_CERTAINLY_NOT = const(-128)
_STEPS_TO_SEE_A_PUSH = const(4)
# Logits in 16ths, summed over steps. Set on the training and validation splits.
_MOST_A_STEP = const(32)
_EVIDENCE_TO_START = const(160)
_EVIDENCE_TO_STOP = const(64)

_MOVING = const(0)
_EVIDENCE = const(1)
_STEPS_OF_EVIDENCE = const(2)
STATE_WORDS = const(3)


@micropython.bytecode
def note_outputs(steps: ptr32, count: int, outputs: ptr8, width: int, zero: int, gain: int) -> None:
    """Enters each row of outputs at the step that it judges. `gain` is from a count to 4096ths."""
    source = 0
    for step in range(HISTORY, HISTORY + count):
        seen = step * WIDTH
        judged = seen - MODEL_LAG * WIDTH
        if steps[seen + RESTING]:
            steps[judged + MOVING_LOGIT] = steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT
            continue
        for output in range(width):
            logit = ((outputs[source + output] - zero) * gain + 128) >> 8
            steps[judged + MOVING_LOGIT + output] = logit
        source += width
        if not steps[judged + _STEPS_TO_SEE_A_PUSH * WIDTH + RECORDED]:
            steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT  # The samples ended; none is made up.


@micropython.bytecode
def decide_moving(state: ptr32, steps: ptr32, count: int) -> None:
    """Changes its mind once enough evidence has built up, and dates that to where it began."""
    for step in range(HISTORY - MODEL_LAG, HISTORY - MODEL_LAG + count):
        at = step * WIDTH
        if not steps[at + RECORDED]:
            continue
        against = -steps[at + MOVING_LOGIT] if state[_MOVING] else steps[at + MOVING_LOGIT]
        state[_EVIDENCE] = max(0, state[_EVIDENCE] + max(-_MOST_A_STEP, min(against, _MOST_A_STEP)))
        run = state[_STEPS_OF_EVIDENCE] + 1 if state[_EVIDENCE] else 0
        steps[at + MOVING] = state[_MOVING]
        if state[_EVIDENCE] >= (_EVIDENCE_TO_STOP if state[_MOVING] else _EVIDENCE_TO_START):
            state[_MOVING] ^= 1
            for back in range(min(run, BACKDATING + 1)):
                steps[at - back * WIDTH + MOVING] = state[_MOVING]
            state[_EVIDENCE] = run = 0
        state[_STEPS_OF_EVIDENCE] = min(run, BACKDATING + 1)


@micropython.bytecode
def widen_moving(steps: ptr32, count: int) -> None:
    near = LOOK_AHEAD * WIDTH
    for step in range(count):
        at = FIRST_FINAL + (step + 1) * WIDTH
        is_near = steps[at - near + MOVING] | steps[at + MOVING] | steps[at + near + MOVING]
        steps[at + NEAR_MOVING] = is_near & steps[at + RECORDED]
