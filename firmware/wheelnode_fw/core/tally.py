"""Finished steps become bouts, and totals by quarter of an hour."""

from wheelnode_fw.core.steps import (
    BOUT_MS,
    CUT,
    FIRST_FINAL,
    MOVING,
    QUARTER,
    RECORDED,
    STEP_MS,
    UNTOLD,
    WIDTH,
)
from wheelnode_fw.formats.totals import (
    BOUTS,
    FIELDS,
    LONGEST_BOUT_MS,
    MOVING_MS,
    QUARTER_MS,
    RECORDED_MS,
    STARTS,
    STOPS,
    UNKNOWN,
)
from wheelnode_fw.viper import const, micropython, promoted, ptr32

# The ledger holds what was counted and not yet taken: the number of rows, then the rows.
# Each is its quarter's number, then the fields of `formats.totals`.
LEDGER_ROW = FIELDS + 1
_LONGEST_MS = const(1 << 29)
# Added to PAUSE_MS, as a gap alone counts as up to a pause of stillness.
_PARKED_MS = const(60_000)

CLOCK_QUARTER = const(0)
CLOCK_MS = const(1)  # The start of the next step to be counted, within that quarter.
UNKNOWN_MEASURES = const(2)
PAUSE_MS = const(3)
MIN_BOUT_MS = const(4)
_MOVEMENT_MS = const(5)  # From the first to the last moving step since a pause; 0 after one.
_STILL_MS = const(6)
_BOUT_QUARTER = const(7)
STATE_WORDS = const(8)


@promoted
def fields_of(ledger: ptr32, quarter: int) -> int:
    """Where a quarter's fields are in the ledger. The caller sees to it that there is room."""
    for row in range(ledger[0] - 1, -1, -1):
        if ledger[1 + row * LEDGER_ROW] == quarter:
            return 2 + row * LEDGER_ROW
    at = 1 + ledger[0] * LEDGER_ROW
    ledger[0] += 1
    ledger[at] = quarter
    for field in range(FIELDS):
        ledger[at + 1 + field] = 0
    return at + 1


@promoted
def pass_still(state: ptr32, duration_ms: int) -> None:
    state[_STILL_MS] = min(state[_STILL_MS] + duration_ms, _LONGEST_MS)
    if state[_STILL_MS] >= state[PAUSE_MS]:
        state[_MOVEMENT_MS] = 0


@promoted
def _pass_moving(state: ptr32, ledger: ptr32) -> int:
    """Gives the length of the bout so far, or 0 while the movement is too short to be one."""
    before_ms = state[_MOVEMENT_MS]
    if before_ms == 0:
        state[_BOUT_QUARTER] = state[CLOCK_QUARTER]
        state[_STILL_MS] = 0
    length_ms = min(before_ms + state[_STILL_MS] + STEP_MS, _LONGEST_MS)
    state[_MOVEMENT_MS] = length_ms
    state[_STILL_MS] = 0
    if length_ms < state[MIN_BOUT_MS]:
        return 0
    fields = fields_of(ledger, state[_BOUT_QUARTER])
    if before_ms == 0 or before_ms < state[MIN_BOUT_MS]:
        ledger[fields + BOUTS] += 1
    ledger[fields + LONGEST_BOUT_MS] = max(ledger[fields + LONGEST_BOUT_MS], length_ms)
    return length_ms


@promoted
def count_steps(state: ptr32, steps: ptr32, count: int, ledger: ptr32) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + RECORDED]:
            continue
        # A step belongs to the quarter that holds its middle.
        if state[CLOCK_MS] + STEP_MS // 2 >= QUARTER_MS:
            state[CLOCK_MS] -= QUARTER_MS
            state[CLOCK_QUARTER] += 1
        state[CLOCK_MS] += STEP_MS
        steps[at + QUARTER] = state[CLOCK_QUARTER]
        if state[CLOCK_MS] + STEP_MS // 2 >= QUARTER_MS or not steps[at + WIDTH + RECORDED]:
            steps[at + CUT] = 1

        fields = fields_of(ledger, state[CLOCK_QUARTER])
        ledger[fields + RECORDED_MS] += STEP_MS
        ledger[fields + UNKNOWN] |= state[UNKNOWN_MEASURES]
        if steps[at + MOVING]:
            ledger[fields + MOVING_MS] += STEP_MS
            ledger[fields + UNKNOWN] |= steps[at + UNTOLD]
            # The first and last steps of a run may be in mid-movement, which is no start or stop,
            # unless the chair was last known to be parked: a node wakes only once it has started.
            if steps[at - WIDTH + RECORDED]:
                if not steps[at - WIDTH + MOVING]:
                    ledger[fields + STARTS] += 1
            elif state[_STILL_MS] >= state[PAUSE_MS] + _PARKED_MS:
                ledger[fields + STARTS] += 1
            if steps[at + WIDTH + RECORDED] and not steps[at + WIDTH + MOVING]:
                ledger[fields + STOPS] += 1
            steps[at + BOUT_MS] = _pass_moving(state, ledger)
        else:
            pass_still(state, STEP_MS)


@micropython.bytecode
def count_rest(state: ptr32, duration_ms: int, ledger: ptr32) -> int:
    """Counts still time up to the end of the quarter, and gives the duration left to count."""
    if state[CLOCK_MS] >= QUARTER_MS:
        state[CLOCK_MS] -= QUARTER_MS
        state[CLOCK_QUARTER] += 1
    taken_ms = min(duration_ms, QUARTER_MS - state[CLOCK_MS])
    state[CLOCK_MS] += taken_ms
    fields = fields_of(ledger, state[CLOCK_QUARTER])
    ledger[fields + RECORDED_MS] += taken_ms
    ledger[fields + UNKNOWN] |= state[UNKNOWN_MEASURES]
    pass_still(state, taken_ms)
    return duration_ms - taken_ms
