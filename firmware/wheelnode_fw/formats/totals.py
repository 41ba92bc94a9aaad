"""Totals by UTC quarter-hour, from which any hour or day in any time zone can be added up.

Stored as a version byte, the number of fields in a row, and then the rows in order of time. A row
is the distance from the quarter before it, a mask of its fields that are not zero, and those
fields. Every number after the version is an unsigned LEB128. New fields are only ever appended.

A row from an earlier release is filled up with zeros that mean nothing, and its first field then
says how many fields are real. That mark stays through every sum, store and link: `stored_fields`.
"""

from wheelnode_fw.viper import const

TOTALS_VERSION = const(1)
QUARTER_MS = const(900_000)

# The fields of a row. All add up, except those marked.
UNKNOWN = const(0)  # Joined by "or": the measures that are unknown, as the bits below.
RECORDED_MS = const(1)
MOVING_MS = const(2)
BOUTS = const(3)  # A bout, and its whole length, belong to the quarter in which it starts.
LONGEST_BOUT_MS = const(4)  # Joined by "max".
PUSHES = const(5)
STARTS = const(6)
STOPS = const(7)
FORWARD_MM = const(8)
BACKWARD_MM = const(9)
WHEEL_MM = const(10)  # The travel of the sensor's own wheel.
LEFT_TURNS = const(11)
RIGHT_TURNS = const(12)
SPOT_TURNS = const(13)  # Of the left and right ones.
TURNED_DEG = const(14)
MANOEUVRE_MS = const(15)  # Seven fields, for MANOEUVRES after "idle".
PROPULSION_MS = const(22)  # Four, for PROPULSIONS.
PROPULSION_MM = const(26)  # Four.
SLOPE_MS = const(30)  # Three: uphill, downhill, and steeper than 1:12 either way.
SLOPE_MM = const(33)  # Three.
CLIMB_MM = const(36)
DESCENT_MM = const(37)
VIBRATION = const(38)  # Squared, in units of 64 mg2, summed over moving steps.
CLIPPED_MS = const(39)
REMOUNTS = const(40)
STYLE_PUSHES = const(41)  # Three: arc, semicircular and unsure.
RELIEF_SESSIONS = const(44)  # These three belong to the quarter in which a hold ends.
HOLDS = const(45)
HELD_MS = const(46)
NOT_WORN_MS = const(47)  # Part of the recorded time. It can be added up to an hour later.
LOOP_PUSHES = const(48)  # Two: single and double loops.
MOST_CLASSES = const(4)
CLASS_MS = const(50)  # Four, for a lab's own classes.
CLASS_EPISODES = const(54)  # Four.
CLASS_NAMES = const(58)  # Two for each, from `class_name_fields`. Joined by "max".
CLASSES_END = const(66)
FIELDS = const(66)

NO_PUSHES = const(1)
NO_DISTANCE = const(2)
NO_TURNS = const(4)
NO_MANOEUVRES = const(8)
NO_PROPULSION = const(16)
NO_SLOPE = const(32)
NO_ROUGHNESS = const(64)
NO_STYLE = const(128)
ESTIMATED_DISTANCE = const(256)  # Distances come from a frame's model, and not from a wheel.
NO_HOLDS = const(512)
NO_WEAR = const(1024)
NO_LOOPS = const(2048)  # The model knows only arcs and semicircular strokes.
MIXED_CLASSES = const(4096)  # Not all of the time was counted with the same classes.
NO_BOUTS = const(8192)  # Set by a host, where the node counted them by another rule.
NO_SIDES = const(16384)  # Set by a host, where a phone's axes may be mirrored.
# Bits 22 to 29 are 0, or 256 less the number of fields that were stored. They are joined by "max".
_CUT_SHIFT = const(22)
_CUT = const(255 << _CUT_SHIFT)
_FEWEST_FIELDS = const(MOVING_MS + 1)
_FIRST_RELEASE_FIELDS = const(48)

MANOEUVRES = (
    "idle",
    "accelerating",
    "slowing",
    "constant",
    "left_turn",
    "right_turn",
    "left_spot_turn",
    "right_spot_turn",
)
PROPULSIONS = ("self", "attendant", "motor", "unsure")
STYLES = ("arc", "semicircular", "single-loop", "double-loop", "unsure")
EXERCISES = ("forward", "side", "lift", "unsure")


CLASS_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789_"
_LETTERS_A_FIELD = const(9)  # Within the 53 bits that a phone's numbers hold.
LONGEST_CLASS_NAME = const(2 * _LETTERS_A_FIELD)
_BASE = const(38)


def class_name_fields(names: "list[str]") -> "list[int]":
    """Each row names its classes, so that they keep their meaning wherever the totals go.

    A name is a number in base 38, lowest digit first, with 0 for no letter. Raises ValueError.
    """
    if len(names) > MOST_CLASSES or not all(0 < len(name) <= LONGEST_CLASS_NAME for name in names):
        raise ValueError("the model has too many classes, or one's name is too long")
    fields = [0] * (2 * MOST_CLASSES)
    for index, name in enumerate(names):
        for at, letter in enumerate(name):
            half, place = divmod(at, _LETTERS_A_FIELD)
            fields[2 * index + half] += (CLASS_LETTERS.index(letter) + 1) * _BASE**place
    return fields


def class_names(row: "list[int]") -> "list[str]":
    """The names of the classes, or none unless they were counted for all of the row's time."""
    if not row[CLASS_NAMES] or row[UNKNOWN] & MIXED_CLASSES:
        return []
    names = [""] * MOST_CLASSES
    for at, number in enumerate(row[CLASS_NAMES:CLASSES_END]):
        while number:
            number, digit = divmod(number, _BASE)
            names[at // 2] += CLASS_LETTERS[digit - 1]
    return [name for name in names if name]


def stored_fields(row: "list[int]") -> int:
    """How many of the row's fields, from the first, were counted for all of its time."""
    return max(min(256 - ((row[UNKNOWN] & _CUT) >> _CUT_SHIFT), len(row)), _FEWEST_FIELDS)


def is_of_first_release(unknown: int) -> bool:
    """From a row's first field: whether release 0.1.0 counted any of its time."""
    return (unknown & _CUT) >> _CUT_SHIFT >= 256 - _FIRST_RELEASE_FIELDS


def _join_unknown(bits: int, others: int) -> int:
    return (bits | others) & ~_CUT | max(bits & _CUT, others & _CUT)


def join(row: "list[int]", other: "list[int]") -> None:
    """Adds `other`, of any release, to `row`. Fields of a later release are passed over."""
    # A still quarter may be sent as its first two fields, as in a packed day.
    count = len(other) if len(other) >= _FEWEST_FIELDS else _FIRST_RELEASE_FIELDS
    if count < FIELDS:
        row[UNKNOWN] = _join_unknown(row[UNKNOWN], 256 - count << _CUT_SHIFT)
    has_names = count > CLASS_NAMES and other[CLASS_NAMES]
    if row[CLASS_NAMES] or has_names:
        both_tell = (row[CLASS_NAMES] or row[RECORDED_MS]) and (has_names or other[RECORDED_MS])
        if both_tell and row[CLASS_NAMES:CLASSES_END] != other[CLASS_NAMES:CLASSES_END]:
            row[UNKNOWN] |= MIXED_CLASSES
    for field, value in enumerate(other):
        if not value or field >= FIELDS:
            continue
        if field == UNKNOWN:
            row[field] = _join_unknown(row[field], value)
        elif field == LONGEST_BOUT_MS or CLASS_NAMES <= field < CLASSES_END:
            row[field] = max(row[field], value)
        else:
            row[field] += value


def _write_number(out: bytearray, value: int) -> None:
    while value >= 128:
        out.append(value & 127 | 128)
        value >>= 7
    out.append(value)


def _read_numbers(data: bytes) -> "list[int]":
    numbers = []
    value = shift = 0
    for byte in data:
        value |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            numbers.append(value)
            value = shift = 0
        elif shift > 255:
            break
    if shift:
        raise ValueError("the totals are damaged")
    return numbers


class Totals:
    """`quarters` maps a quarter's number, counted from 1970, to its row of fields."""

    def __init__(self) -> None:
        self.quarters: dict[int, list[int]] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Totals) and self.quarters == other.quarters

    def add(self, quarter: int, row: "list[int]") -> None:
        if quarter not in self.quarters:
            self.quarters[quarter] = [0] * FIELDS
        join(self.quarters[quarter], row)

    def merge(self, other: "Totals") -> None:
        for quarter, row in other.quarters.items():
            self.add(quarter, row)

    def between(self, first_quarter: int, end_quarter: int) -> "Totals":
        part = Totals()
        for quarter, row in self.quarters.items():
            if first_quarter <= quarter < end_quarter:
                part.add(quarter, row)
        return part

    def sum(self) -> "list[int]":
        total = [0] * FIELDS
        for row in self.quarters.values():
            join(total, row)
        return total

    def to_bytes(self) -> bytes:
        out = bytearray((TOTALS_VERSION, FIELDS))
        before = 0
        for quarter in sorted(self.quarters):
            row = self.quarters[quarter]
            _write_number(out, quarter - before)
            _write_number(out, sum(1 << field for field in range(FIELDS) if row[field]))
            for value in row:
                if value:
                    _write_number(out, value)
            before = quarter
        return bytes(out)

    @staticmethod
    def from_bytes(data: bytes) -> "Totals":
        """Reads totals stored by any release. Raises ValueError."""
        if len(data) < 2 or data[0] != TOTALS_VERSION:
            raise ValueError("the totals are damaged, or come from a later release")
        numbers = _read_numbers(data[1:])
        totals = Totals()
        quarter, at = 0, 1
        try:
            while at < len(numbers):
                quarter += numbers[at]
                mask = numbers[at + 1]
                at += 2
                row = [0] * min(numbers[0], 256)
                for field in range(len(row)):
                    if mask >> field & 1:
                        row[field] = numbers[at]
                        at += 1
                totals.add(quarter, row)
        except IndexError:
            raise ValueError("the totals are damaged")
        return totals
