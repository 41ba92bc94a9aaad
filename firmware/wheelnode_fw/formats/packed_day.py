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

_STILL_FIELDS = const(2)
_QUARTERS_AT_ONCE = const(32)  # A whole day would take 20 kB of a node's heap.
_LAST_MANOEUVRE_MS = fields.PROPULSION_MS - 1


def is_duration(field: int) -> bool:
    return (
        field in (fields.MOVING_MS, fields.LONGEST_BOUT_MS, fields.CLIPPED_MS)
        or fields.MANOEUVRE_MS <= field < fields.PROPULSION_MM
        or fields.SLOPE_MS <= field < fields.SLOPE_MM
    )


class History:
    """Predicts each field from earlier rows, in the same way for the encoder and the decoder."""

    def __init__(self, count: int) -> None:
        self.is_used = bytearray(count)
        self._widths = bytearray(count)
        self._last = [0] * count
        self._growth = 0

    def sent_fields(self, kind: int, is_whole: bool) -> "list[int]":
        count = _STILL_FIELDS if kind == STILL else len(self.is_used)
        return [at for at in range(count) if is_whole or at <= fields.MOVING_MS or self.is_used[at]]

    def guess(self, field: int, row: "list[int]") -> int | None:
        """Predicts a field from those before it or from the last row. None if there is no rule."""
        if field == fields.UNKNOWN or fields.CLASS_NAMES <= field < fields.CLASSES_END:
            return self._last[field]
        if field == fields.RECORDED_MS:
            return fields.QUARTER_MS
        if field in (fields.WHEEL_MM, fields.PROPULSION_MM):
            return row[fields.FORWARD_MM] + row[fields.BACKWARD_MM]
        if field == _LAST_MANOEUVRE_MS:
            return row[fields.MOVING_MS] - sum(row[fields.MANOEUVRE_MS : field])
        return row[fields.MOVING_MS] if field == fields.PROPULSION_MS else None

    def likely_width(self, field: int) -> int:
        """Most totals grow and shrink with the time spent moving."""
        width = self._widths[field]
        return width + self._growth if width and field > fields.MOVING_MS else width

    def note(self, field: int, width: int, value: int) -> None:
        self._last[field] = value
        if field == fields.MOVING_MS:
            self._growth = width - self._widths[field]
        self._widths[field] = width
        if value:
            self.is_used[field] = 1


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
    bits, history = _Bits(), History(fields.FIELDS)
    for quarter in range(day * QUARTERS, (day + 1) * QUARTERS):
        if quarter % _QUARTERS_AT_ONCE == 0:
            rows = totals_between(quarter, quarter + _QUARTERS_AT_ONCE).quarters
        row = rows.pop(quarter, None)
        if row is None:
            bits.put(ABSENT, 2)
            continue
        kind, is_whole = STILL, False
        for field in range(_STILL_FIELDS, fields.FIELDS):
            if row[field]:
                is_uneven = row[field] % STEP_MS and is_duration(field)
                kind = IN_MS if is_uneven else max(kind, IN_STEPS)
                is_whole = is_whole or not history.is_used[field]
        bits.put(kind, 2)
        if kind != STILL:
            bits.put(is_whole, 1)
        for field in history.sent_fields(kind, is_whole):
            guessed = history.guess(field, row)
            number = row[field] - (guessed or 0)
            if kind == IN_STEPS and is_duration(field):
                number //= STEP_MS
            if guessed is not None:
                number = _fold(number)
            width = _width(number)
            change = _fold(width - history.likely_width(field)) + 1
            bits.put(change, 2 * _width(change) - 1)
            bits.put(number, max(width - 1, 0))
            history.note(field, width, row[field])
    return bytes(bits.data)
