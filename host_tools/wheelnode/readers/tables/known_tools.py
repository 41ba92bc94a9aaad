"""The little that must be known of particular tools: what their files leave unsaid."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.columns import Kind, Layout
from wheelnode.readers.tables.grids import split_rows
from wheelnode.readers.tables.layout import Table
from wheelnode.readers.tables.text import whole_text

_PHONE_UNITS = {Kind.ACCEL: "m/s2", Kind.GRAVITY: "m/s2", Kind.GYRO: "rad/s"}
_APPLE_UNITS = {Kind.ACCEL: "g", Kind.GRAVITY: "g", Kind.GYRO: "rad/s"}
_ACTIGRAPH_UNITS = {Kind.ACCEL: "g", Kind.GYRO: "deg/s"}
_MOVELLA_UNITS = {Kind.ACCEL: "m/s2", Kind.GYRO: "deg/s"}
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|output ?rate|\bfs\b)"
    r"\W*(?:hz\W*)?(\d+(?:[.,]\d+)?)\b(?!\s*[mk])",
    re.I,
)


@dataclass
class Habits:
    """What a table's tool tells of its time base."""

    ticks_per_s: float | None = None
    rate_hz: float | None = None  # Used only where there is no time column.
    date_order: str | None = None
    start: datetime | None = None  # Of the first row.
    zero: datetime | None = None  # When the time column read zero.
    pauses_s: list[tuple[float, float]] = field(default_factory=list)  # When, and for how long.


def recognize(table: Table, layout: Layout, beside: list[Source]) -> Habits:
    """Adds the tool's usual units to the layout's sensors, and gives its other habits."""
    names = {re.sub(r"[\W_]", "", label.text.lower()) for label in layout.labels}
    habits, units = Habits(), {}
    if rate := _STATED_RATE.search(table.preamble):
        habits.rate_hz = float(rate[1].replace(",", ".")) or None
    if "ActiGraph" in table.preamble:
        habits, units = _actigraph(table), _ACTIGRAPH_UNITS
    elif "sampletimefine" in names:
        # Movella's other sensors count tenths of a millisecond, and write `//` before each note.
        is_dot = not table.preamble.startswith("//")
        habits.ticks_per_s = 1e6 if is_dot else 1e4
        habits.start = _movella_start(table.preamble)
        units = _MOVELLA_UNITS if is_dot else _PHONE_UNITS
    elif {"rotationratex", "gravityx"} <= names:
        units = _APPLE_UNITS
    elif "secondselapsed" in names:
        units = _PHONE_UNITS
        _sensor_logger_signs(table, layout, beside)
    elif events := _side_table(beside, "time.csv", "experiment time"):
        habits.ticks_per_s, units = 1.0, _PHONE_UNITS
        habits.zero, habits.pauses_s = _phyphox_clock(table, events)
    for sensor in layout.sensors:
        sensor.usual_unit = sensor.usual_unit or units.get(sensor.kind)
    return habits


def _actigraph(table: Table) -> Habits:
    def stated(pattern: str) -> str:
        found = re.search(pattern, table.preamble)
        return found[1] if found else ""

    if stated(r"Epoch Period \S+ ([\d:]+)").strip("0:"):
        raise InputError(f"{table.name} holds ActiGraph counts; export the raw samples instead.")
    order = {"M": "mdy", "d": "dmy"}.get(stated(r"date format (\w)"))
    habits = Habits(date_order=order)
    habits.rate_hz = float(stated(r"at (\d+) Hz") or 0) or None
    with suppress(ValueError):
        start = stated(r"Start Date ([\d./-]+)") + " " + stated(r"Start Time ([\d:]+)")
        habits.start = cells.parse_datetime(start, order)
    return habits


def _movella_start(preamble: str) -> datetime | None:
    """The phone's wall clock. Its zone is an abbreviation, which names no single offset."""
    found = re.search(r"StartTime\W+([\d-]+_[\d:_]+)", preamble)
    try:
        return cells.parse_datetime(found[1], None) if found else None
    except ValueError:
        return None


def _sensor_logger_signs(table: Table, layout: Layout, beside: list[Source]) -> None:
    """On iOS the app gives minus the acceleration, unless told to standardise it."""
    facts = (_side_table(beside, "metadata.csv", "platform") or [{}])[0]
    is_turned = (
        facts.get("platform") == "ios" and facts.get("standardisation", "").lower() != "true"
    )
    for sensor in layout.sensors:
        sensor.sign = -1 if is_turned and sensor.kind in (Kind.ACCEL, Kind.GRAVITY) else 1
        # Only Android has a total acceleration.
        sensor.is_sign_known = bool(facts) or "totalacceleration" in table.title.lower()


def _phyphox_clock(
    table: Table, events: list[dict[str, str]]
) -> tuple[datetime | None, list[tuple[float, float]]]:
    """The start, and the pauses, which phyphox leaves out of its times."""
    starts = [event for event in events if event.get("event") == "START"]
    try:
        moments = [cells.parse_datetime(each["system time text"], None) for each in starts]
        times_s = [cells.parse_number(each["experiment time"], None) for each in starts[1:]]
    except (LookupError, ValueError):
        if len(starts) > 1:
            raise InputError(
                f"{table.name} has pauses, whose times in time.csv cannot be read; export it again."
            ) from None
        return None, []
    pauses_s = [
        (time_s, (moment - last).total_seconds() - (time_s - last_s))
        for (last_s, time_s), (last, moment) in zip(
            pairwise([0.0, *times_s]), pairwise(moments), strict=True
        )
    ]
    return next(iter(moments), None), pauses_s


def _side_table(beside: list[Source], file_name: str, column: str) -> list[dict[str, str]]:
    """The rows of a tool's small file about the recording, if it is there and has this column."""
    for source in beside:
        if source.file_name.lower() == file_name:
            with suppress(InputError):
                text = whole_text(source, 100_000)
                separator = max(",;\t", key=text.partition("\n")[0].count)
                rows = [row for _, row in split_rows(text, separator)]
                if rows and column in rows[0]:
                    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    return []
