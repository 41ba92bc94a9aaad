"""Within a pressure-relief session, a still arm is a hold and movement is a transition."""

from wheelnode_fw.core.arm import CHARGING, MOVES, PRESSED, REMINDED
from wheelnode_fw.core.integers import clear
from wheelnode_fw.core.steps import (
    ARM,
    BOUT_MS,
    FIRST_FINAL,
    HOLD_EXERCISE,
    HOLD_MS,
    HOLD_NUMBER,
    LIFT_LOGIT,
    QUARTER,
    RECORDED,
    SIDE_LOGIT,
    STEP_MS,
    WIDTH,
)
from wheelnode_fw.core.stretches import favoured
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.totals import HELD_MS, HOLDS, RELIEF_SESSIONS
from wheelnode_fw.viper import const, micropython, ptr32

_REACH = const(10)  # In steps. A majority vote over 1.7 s keeps a twitch from splitting a hold.
_SHORTEST_STEPS = const(38)  # 3 s. Only these steps classify the exercise, as the model soon stops.
_LONGEST_STEPS = const(3000)  # After 4 minutes it is an arm at rest, and no hold.
_CLEAR_LEAD = const(16 * _SHORTEST_STEPS)  # In 16ths of a logit, summed: one logit a step.
# What ends a session.
_FIRST_WAIT_STEPS = const(375)  # 30 s without its first hold.
_WAIT_STEPS = const(188)  # 15 s without another.
_SESSION_STEPS = const(7500)  # 10 minutes. A hold under way may finish.
_WHEELING_MS = const(8000)

_STEPS_LEFT = const(0)  # To the start of the next hold. 0 outside a session.
_AGE_STEPS = const(1)
_HOLDS = const(2)
_AWAITS_MOVEMENT = const(3)  # Sitting still through a reminder is no hold.
_STILL_STEPS = const(4)
_SIDE_SUM = const(5)
_LIFT_SUM = const(6)
STATE_WORDS = const(7)


@micropython.bytecode
def _is_transition(steps: ptr32, at: int) -> bool:
    moving = 0
    for step in range(-_REACH, _REACH + 1):
        moving += steps[at + step * WIDTH + ARM] & MOVES
    return moving > _REACH


@micropython.bytecode
def _end_stillness(state: ptr32, steps: ptr32, at: int, ledger: ptr32) -> None:
    if state[_STILL_STEPS] >= _SHORTEST_STEPS:
        state[_HOLDS] += 1
        state[_STEPS_LEFT] = _WAIT_STEPS
        steps[at + HOLD_MS] = state[_STILL_STEPS] * STEP_MS
        steps[at + HOLD_NUMBER] = state[_HOLDS]
        steps[at + HOLD_EXERCISE] = favoured(state[_SIDE_SUM], state[_LIFT_SUM], _CLEAR_LEAD)
        fields = fields_of(ledger, steps[at + QUARTER])
        # The button has other uses, so a session counts only once it has a hold.
        ledger[fields + RELIEF_SESSIONS] += 1 if state[_HOLDS] == 1 else 0
        ledger[fields + HOLDS] += 1
        ledger[fields + HELD_MS] += steps[at + HOLD_MS]
    else:
        state[_STEPS_LEFT] = max(state[_STEPS_LEFT] - state[_STILL_STEPS], 0)
    clear(state, _STILL_STEPS, STATE_WORDS - _STILL_STEPS)


@micropython.bytecode
def find_holds(state: ptr32, steps: ptr32, count: int, ledger: ptr32) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        signals = steps[at + ARM]
        if signals & (PRESSED | REMINDED):
            # A session that is open already goes on, with its time renewed.
            if not state[_STEPS_LEFT]:
                clear(state, 0, STATE_WORDS)
                state[_AWAITS_MOVEMENT] = 1
            if signals & PRESSED:
                state[_AWAITS_MOVEMENT] = 0
            state[_STEPS_LEFT], state[_AGE_STEPS] = _FIRST_WAIT_STEPS, 0
        if not state[_STEPS_LEFT] or not steps[at + RECORDED]:
            continue

        state[_AGE_STEPS] += 1
        if signals & CHARGING or state[_STILL_STEPS] >= _LONGEST_STEPS:
            state[_STEPS_LEFT] = 0
        elif _is_transition(steps, at):
            state[_AWAITS_MOVEMENT] = 0
            is_over = state[_AGE_STEPS] > _SESSION_STEPS or steps[at + BOUT_MS] >= _WHEELING_MS
            state[_STEPS_LEFT] = 0 if is_over else state[_STEPS_LEFT] - 1
        elif state[_AWAITS_MOVEMENT]:
            state[_STEPS_LEFT] -= 1
        else:
            state[_STILL_STEPS] += 1
            if state[_STILL_STEPS] <= _SHORTEST_STEPS:
                state[_SIDE_SUM] += steps[at + SIDE_LOGIT]
                state[_LIFT_SUM] += steps[at + LIFT_LOGIT]
            if not steps[at + WIDTH + RECORDED] or _is_transition(steps, at + WIDTH):
                _end_stillness(state, steps, at, ledger)
