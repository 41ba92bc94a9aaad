"""Verdicts on stretches of movement: who propels the chair, or in which style the hand pushes.

A stretch ends at a stop, after ten seconds, or with its quarter-hour. Its verdict is the class
that the model favoured on average, or "unsure" where no class was clearly ahead.

Pushes are counted here too. A first stroke looks like an attendant setting off, and only what
follows tells them apart.
"""

from wheelnode_fw.core.steps import (
    ATTENDANT_LOGIT,
    CUT,
    DOUBLE_LOOP_LOGIT,
    FIRST_FINAL,
    MOTOR_LOGIT,
    MOVING,
    MOVING_LOGIT,
    NEAR_MOVING,
    PUSH_LOGIT,
    PUSH_MS,
    QUARTER,
    SEMICIRCULAR_LOGIT,
    SINGLE_LOOP_LOGIT,
    STEP_MS,
    STRETCH_KIND,
    STRETCH_MS,
    STRETCH_PUSHES,
    TRAVEL_MM,
    WIDTH,
)
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.totals import (
    LOOP_PUSHES,
    PROPULSION_MM,
    PROPULSION_MS,
    PUSHES,
    STYLE_PUSHES,
)
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_LONGEST_STEPS = const(125)
_CLEAR_LEAD = const(16)  # In 16ths. One logit a step: odds of about 3 to 1.
_FEWEST_MOVING_STEPS = const(25)
_FEWEST_PUSHES = const(2)
_UNSURE_STYLE = const(4)
# Clapping or dribbling can look like strokes, but gives lower logits. A stretch's pushes count only
# if `moving logit + 1.5 * push logit`, averaged over its peaks, reaches this. In 16ths, set by
# cross-validation.
_SURE_OF_WHEELING = const(85)
_ATTENDANT = const(1)
_MOTOR = const(2)

_STEPS = const(0)
_MOVING_STEPS = const(1)
_TRAVEL_MM = const(2)
_PUSHES = const(3)
_SURENESS = const(4)
_FIRST_SUM = const(5)
_SECOND_SUM = const(6)
_THIRD_SUM = const(7)
STATE_WORDS = const(8)


@micropython.bytecode
def favoured(first: int, second: int, lead: int) -> int:
    """Picks among three classes, given the summed logits of two relative to the baseline.

    Gives 0 for the baseline, 1 or 2 for those classes, and 3 if none is ahead by `lead`.
    """
    if max(first, second) <= -lead:
        return 0
    if first - max(second, 0) >= lead:
        return 1
    if second - max(first, 0) >= lead:
        return 2
    return 3


@micropython.bytecode
def _propulsion(attendant: int, motor: int, moving_steps: int) -> int:
    """An index of `formats.totals.PROPULSIONS`."""
    return favoured(attendant, motor, _CLEAR_LEAD * max(moving_steps, _FEWEST_MOVING_STEPS))


@promoted
def _count_style(state: ptr32, styles: int, ledger: ptr32, fields: int) -> int:
    """Counts the stretch's pushes under their style, and gives that as an index of STYLES."""
    kind = 0
    best = 0  # The logits are relative to the arc style.
    second = -1 << 28
    for other in range(1, styles):
        total = state[_FIRST_SUM + other - 1]
        if total > best:
            second = best
            best = total
            kind = other
        elif total > second:
            second = total
    field = STYLE_PUSHES + kind if kind < 2 else LOOP_PUSHES + kind - 2
    if state[_PUSHES] < _FEWEST_PUSHES or best - second <= _CLEAR_LEAD * state[_MOVING_STEPS] // 2:
        kind = _UNSURE_STYLE
        field = STYLE_PUSHES + 2
    ledger[fields + field] += state[_PUSHES]
    return kind


@promoted
def judge_stretches(
    state: ptr32, steps: ptr32, count: int, ledger: ptr32, styles: int, is_powered: int
) -> None:
    """`styles` is how many the model knows, or 0 on the chair."""
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + NEAR_MOVING]:
            continue
        state[_STEPS] += 1
        state[_TRAVEL_MM] += abs(steps[at + TRAVEL_MM])
        if steps[at + PUSH_MS]:
            state[_PUSHES] += 1
            state[_SURENESS] += steps[at + MOVING_LOGIT] - _SURE_OF_WHEELING
            state[_SURENESS] += 3 * steps[at + PUSH_LOGIT] >> 1
        if steps[at + MOVING]:
            state[_MOVING_STEPS] += 1
            state[_FIRST_SUM] += steps[at + (SEMICIRCULAR_LOGIT if styles else ATTENDANT_LOGIT)]
            state[_SECOND_SUM] += steps[at + (SINGLE_LOOP_LOGIT if styles else MOTOR_LOGIT)]
            state[_THIRD_SUM] += steps[at + DOUBLE_LOOP_LOGIT]
        goes_on = 0 if steps[at + CUT] else steps[at + WIDTH + NEAR_MOVING]
        if goes_on and state[_STEPS] < _LONGEST_STEPS:
            continue

        fields = fields_of(ledger, steps[at + QUARTER])
        if styles:
            if styles > 2 and state[_SURENESS] < 0:  # Two-style models seldom score so high.
                state[_PUSHES] = 0
            kind = _count_style(state, styles, ledger, fields)
        else:
            kind = _propulsion(state[_FIRST_SUM], state[_SECOND_SUM], state[_MOVING_STEPS])
            if is_powered and kind != _ATTENDANT:
                kind = _MOTOR
            ledger[fields + PROPULSION_MS + kind] += state[_MOVING_STEPS] * STEP_MS
            ledger[fields + PROPULSION_MM + kind] += state[_TRAVEL_MM]
            if max(state[_FIRST_SUM], state[_SECOND_SUM]) > 0:
                state[_PUSHES] = 0
        ledger[fields + PUSHES] += state[_PUSHES]
        steps[at + STRETCH_PUSHES] = state[_PUSHES]
        steps[at + STRETCH_MS] = state[_STEPS] * STEP_MS
        steps[at + STRETCH_KIND] = kind
        # While the movement goes on, a fifth of the evidence passes to the next stretch.
        for word in range(_SURENESS, STATE_WORDS):
            state[word] = state[word] // 5 if goes_on else 0
        state[_STEPS] = state[_MOVING_STEPS] = state[_TRAVEL_MM] = state[_PUSHES] = 0
