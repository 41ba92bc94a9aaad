"""Reads a day as `wheelnode_fw.formats.packed_day` packs it."""

from wheelnode_fw.formats import packed_day as packed
from wheelnode_fw.formats.totals import Totals

_FEWEST_FIELDS = 3
_WIDEST = 53  # Bits, so that the phone page's floats hold every value exactly.


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self.left = 8 * len(data)

    def take(self, count: int) -> int:
        if count > self.left:
            raise ValueError("the day ends early")
        self.left -= count
        return self._value >> self.left & (1 << count) - 1

    def take_number(self, likely_width: int) -> int:
        zeros = 0
        while not self.take(1):
            zeros += 1
        width = likely_width + _unfold((1 << zeros) + self.take(zeros) - 1)
        if not 0 <= width <= _WIDEST:
            raise ValueError("a number of the day is out of range")
        return (1 << width - 1) + self.take(width - 1) if width else 0


def _unfold(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def unpack_day(data: bytes, day: int) -> Totals:
    """Decodes a day packed by any release. Raises ValueError if it is malformed."""
    bits = _Bits(data)
    count = bits.take(8)
    if count < _FEWEST_FIELDS:
        raise ValueError("the day has too few fields")
    totals, history = Totals(), packed.History(count)
    for quarter in range(day * packed.QUARTERS, (day + 1) * packed.QUARTERS):
        kind = bits.take(2)
        if kind == packed.ABSENT:
            continue
        is_whole = kind != packed.STILL and bool(bits.take(1))
        row = [0] * count
        for field in history.sent_fields(kind, is_whole):
            number = bits.take_number(history.likely_width(field))
            width, guessed = number.bit_length(), history.guess(field, row)
            if guessed is not None:
                number = _unfold(number)
            if kind == packed.IN_STEPS and packed.is_duration(field):
                number *= packed.STEP_MS
            row[field] = number + (guessed or 0)
            history.note(field, width, row[field])
        if min(row) < 0:
            raise ValueError("a total of the day is negative")
        totals.add(quarter, row)
    if bits.left >= 8:
        raise ValueError("the day is too long")
    return totals
