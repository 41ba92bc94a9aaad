"""A watch is not worn while it charges, or through an unbroken hour as still as on a table.

That hour is known only at its end, and is then counted in the quarters that it lay in.
"""

from wheelnode_fw.core.arm import ALIVE, CHARGING
from wheelnode_fw.core.integers import clear
from wheelnode_fw.core.steps import ARM, FIRST_FINAL, QUARTER, RECORDED, STEP_MS, WIDTH
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.totals import NOT_WORN_MS
from wheelnode_fw.viper import const, micropython, ptr32

EARLIER_QUARTERS = const(4)
_HOUR_MS = const(3_600_000)
# Far longer than a real arm kept still; less than a node stays awake.
_PUT_DOWN_MS = const(240_000)

_STILL_MS = const(0)  # Capped at an hour.
_WAS_ALIVE = const(1)  # The stillness followed movement of the arm, and not a gap.
_QUARTER = const(2)
_UNDECIDED_MS = const(3)  # Still time not yet judged, for that quarter and each one before it.
STATE_WORDS = const(_UNDECIDED_MS + 1 + EARLIER_QUARTERS)


@micropython.bytecode
def is_put_down(state: ptr32) -> bool:
    """Whether the watch has lain still for minutes, and so is probably not worn."""
    return state[_STILL_MS] >= _PUT_DOWN_MS


@micropython.bytecode
def _pass_lifeless(
    state: ptr32, duration_ms: int, quarter: int, is_charging: int, ledger: ptr32
) -> None:
    if quarter != state[_QUARTER]:
        passed = quarter - state[_QUARTER]
        for back in range(EARLIER_QUARTERS, -1, -1):
            is_kept = 0 <= back - passed <= back
            state[_UNDECIDED_MS + back] = state[_UNDECIDED_MS + back - passed] if is_kept else 0
        state[_QUARTER] = quarter
    state[_STILL_MS] = min(state[_STILL_MS] + duration_ms, _HOUR_MS)
    if is_charging:
        ledger[fields_of(ledger, quarter) + NOT_WORN_MS] += duration_ms
    else:
        state[_UNDECIDED_MS] += duration_ms
    if state[_STILL_MS] == _HOUR_MS:
        for back in range(EARLIER_QUARTERS + 1):
            if state[_UNDECIDED_MS + back]:
                fields = fields_of(ledger, quarter - back)
                ledger[fields + NOT_WORN_MS] += state[_UNDECIDED_MS + back]
                state[_UNDECIDED_MS + back] = 0


@micropython.bytecode
def count_wear(state: ptr32, steps: ptr32, count: int, ledger: ptr32) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + RECORDED]:
            continue
        if steps[at + ARM] & (ALIVE | CHARGING) == ALIVE:
            clear(state, 0, STATE_WORDS)
            state[_WAS_ALIVE] = 1
        else:
            _pass_lifeless(state, STEP_MS, steps[at + QUARTER], steps[at + ARM] & CHARGING, ledger)


@micropython.bytecode
def count_rest(state: ptr32, duration_ms: int, quarter: int, signals: int, ledger: ptr32) -> None:
    """Counts sleep as worn or not by the last samples, as small movements wake no node."""
    if signals & CHARGING or is_put_down(state) or not state[_WAS_ALIVE]:
        _pass_lifeless(state, duration_ms, quarter, signals & CHARGING, ledger)
    else:
        clear(state, 0, STATE_WORDS)
        state[_WAS_ALIVE] = 1
