"""From the model's outputs to moving or still."""

from wheelnode_fw.core.steps import (
    BACKDATING,
    FIRST_FINAL,
    HISTORY,
    LOOK_AHEAD,
    MODEL_LAG,
    MOST_OUTPUTS,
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
_EVIDENCE_NEEDED = const(128)  # Logits summed over steps, in 16ths. Set on the validation split.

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
        if steps[seen + RECORDED] and not steps[seen + RESTING]:
            for output in range(width):
                logit = ((outputs[source + output] - zero) * gain + 128) >> 8
                steps[judged + MOVING_LOGIT + output] = logit
            source += width
        elif steps[seen + RESTING]:
            steps[judged + MOVING_LOGIT] = steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT
        else:
            # The samples ended first. What was going on is taken to go on, and no push is made up.
            for output in range(MOVING_LOGIT, MOVING_LOGIT + MOST_OUTPUTS):
                steps[judged + output] = steps[judged - WIDTH + output]
            steps[judged + PUSH_LOGIT] = _CERTAINLY_NOT


@micropython.bytecode
def decide_moving(state: ptr32, steps: ptr32, count: int) -> None:
    """Changes its mind once enough evidence has built up, and dates that to where it began."""
    for step in range(HISTORY - MODEL_LAG, HISTORY - MODEL_LAG + count):
        at = step * WIDTH
        if not steps[at + RECORDED]:
            continue
        against = -steps[at + MOVING_LOGIT] if state[_MOVING] else steps[at + MOVING_LOGIT]
        state[_EVIDENCE] = max(0, state[_EVIDENCE] + against)
        run = state[_STEPS_OF_EVIDENCE] + 1 if state[_EVIDENCE] else 0
        steps[at + MOVING] = state[_MOVING]
        if state[_EVIDENCE] >= _EVIDENCE_NEEDED:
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
