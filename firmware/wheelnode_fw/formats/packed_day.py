"""A UTC day of totals in as few bits as is simple, losing nothing. See docs/ble-protocol.md."""

from wheelnode_fw.formats import totals as fields
from wheelnode_fw.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

QUARTERS = const(96)
STEP_MS = const(80)

# What a quarter is, in two bits.
ABSENT = const(0)
STILL = const(1)  # Every field after the first two is zero.
IN_STEPS = const(2)  # Its durations are whole steps, and are sent as such.
IN_MS = const(3)
STILL_FIELDS = const(2)

_QUARTERS_AT_ONCE = const(32)  # A whole day would take 20 kB of a node's heap.
_LAST_MANOEUVRE_MS = fields.PROPULSION_MS - 1


def is_duration(field: int) -> bool:
    return (
        field in (fields.MOVING_MS, fields.LONGEST_BOUT_MS, fields.CLIPPED_MS)
        or fields.MANOEUVRE_MS <= field < fields.PROPULSION_MM
        or fields.SLOPE_MS <= field < fields.SLOPE_MM
    )


def guess(field: int, row: "list[int]", before: "list[int]") -> int | None:
    """What a field is likely to be, from those ahead of it and from the last row that was sent."""
    if field < STILL_FIELDS:
        return before[field]
    if field in (fields.WHEEL_MM, fields.PROPULSION_MM):
        return row[fields.FORWARD_MM] + row[fields.BACKWARD_MM]
    if field == _LAST_MANOEUVRE_MS:
        return row[fields.MOVING_MS] - sum(row[fields.MANOEUVRE_MS : field])
    return row[fields.MOVING_MS] if field == fields.PROPULSION_MS else None


def _fold(number: int) -> int:
    return 2 * number if number >= 0 else -2 * number - 1


def _width(number: int) -> int:
    width = 0
    while number >> width:
        width += 1
    return width


class _Bits:
    def __init__(self) -> None:
        self.data = bytearray((fields.FIELDS,))
        self._free = 0

    def put(self, value: int, count: int) -> None:
        """The low `count` bits, highest first."""
        while count:
            if not self._free:
                self.data.append(0)
                self._free = 8
            taken = min(count, self._free)
            count -= taken
            self._free -= taken
            self.data[-1] |= (value >> count & (1 << taken) - 1) << self._free


def pack_day(totals_between: "Callable[[int, int], fields.Totals]", day: int) -> bytes:
    bits = _Bits()
    before, widths = [0] * STILL_FIELDS, [0] * fields.FIELDS
    for quarter in range(day * QUARTERS, (day + 1) * QUARTERS):
        if quarter % _QUARTERS_AT_ONCE == 0:
            rows = totals_between(quarter, quarter + _QUARTERS_AT_ONCE).quarters
        row = rows.pop(quarter, None)
        if row is None:
            bits.put(ABSENT, 2)
            continue
        kind = STILL
        if any(row[STILL_FIELDS:]):
            is_uneven = any(ms % STEP_MS for at, ms in enumerate(row) if ms and is_duration(at))
            kind = IN_MS if is_uneven else IN_STEPS
        bits.put(kind, 2)
        for field in range(STILL_FIELDS if kind == STILL else fields.FIELDS):
            guessed = guess(field, row, before)
            number = row[field] - (guessed or 0)
            if number and kind == IN_STEPS and is_duration(field):
                number //= STEP_MS
            if guessed is not None:
                number = _fold(number)
            width = _width(number)
            change = _fold(width - widths[field]) + 1
            bits.put(change, 2 * _width(change) - 1)
            bits.put(number, max(width - 1, 0))
            widths[field] = width
        before = row
    return bytes(bits.data)
