"""Reads a table's samples into tracks, and tells what each sensor's values are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.clocks import Base, Clock, as_datetime, find_clocks, is_stamped
from wheelnode.readers.tables.columns import (
    COLUMNS_ADVICE,
    Kind,
    Layout,
    Sensor,
    find_layout,
    named_layout,
)
from wheelnode.readers.tables.known_tools import Habits, recognize
from wheelnode.readers.tables.layout import SPILLED, Table, UnnamedColumnsError, as_numbers
from wheelnode.readers.tables.options import Options
from wheelnode.readers.tables.units import unit_of_gravity
from wheelnode.readers.tracks import Track

_AXIVITY_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3,4}")
_MAX_UNREADABLE_SHARE = 0.2
_MAX_VALUE = 1e15


@dataclass
class Channel:
    """One sensor's values, as some of the columns of a track."""

    sensor: Sensor
    track: Track
    place: slice
    base: Base = Base.UNKNOWN
    zero: datetime | None = None  # When the track's time was zero, if its base does not tell.
    where: str = ""


@dataclass
class Plan:
    """A table with its columns and habits known, and its samples yet to be read."""

    table: Table
    layout: Layout
    habits: Habits


def plan(table: Table, options: Options, beside: list[Source]) -> Plan:
    layout = find_layout(table)
    if options.columns:
        layout = named_layout(table, layout, options.columns)
    elif not table.header:
        _place_by_content(table, layout)
    if not layout.sensors:
        found = layout.notes[0] if layout.notes else "no columns are named as x, y and z axes"
        raise UnnamedColumnsError(
            f"{table.name}, line {table.header_line}: {found}; {COLUMNS_ADVICE}."
        )
    return Plan(table, layout, recognize(table, layout, beside))


def _place_by_content(table: Table, layout: Layout) -> None:
    """With no header: the one column that keeps rising is time, and gravity marks acceleration."""
    head = next(table.blocks(range(table.width)))
    numbers = {}
    for at in range(table.width):
        if is_stamped(head[at]):
            layout.times.append(at)
        elif len(values := (column := as_numbers(table, head[at], None))[~np.isnan(column)]) > 1:
            steps = np.diff(values)
            rises = np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.02 + 3 * np.mean(steps < 0)
            if rises or np.median(values) > 1e9:
                layout.times.append(at)
            else:
                numbers[at] = column
    axes = list(numbers)
    triads = [axes[:3], axes[3:]]
    if len(axes) == 6:
        feels_gravity = [unit_of_gravity(np.c_[*(numbers[at] for at in t)]) for t in triads]
        triads = triads[::-1] if feels_gravity[1] else triads
    is_axivity = (
        layout.times == [0]
        and len(axes) in (3, 6)
        and triads[0] == axes[:3]
        and _AXIVITY_STAMP.fullmatch(str(head[0].iloc[0]))
    )
    if len(axes) != 3 and not is_axivity and (len(axes) != 6 or sum(map(bool, feels_gravity)) != 1):
        raise UnnamedColumnsError(
            f"{table.name}, line {table.header_line}: there is no header, and the values do not "
            f"tell which column is which; {COLUMNS_ADVICE}, by number."
        )
    for kind, columns in zip((Kind.ACCEL, Kind.GYRO), filter(None, triads), strict=False):
        layout.sensors.append(Sensor(kind, columns, f"column {columns[0] + 1}", rank=-10))
    for sensor, unit in zip(layout.sensors, ("g", "deg/s") if is_axivity else (), strict=False):
        sensor.usual_unit = unit
    if layout.times == [3] and axes == [0, 1, 2] and 1e12 < head[3].pipe(_middle, table) < 4e12:
        layout.sensors[0].usual_unit = "m/s2"  # As Android gives it, with or without gravity.
    placed = " and ".join(
        f"columns {', '.join(str(at + 1) for at in s.columns)} as {s.kind.value}"
        for s in layout.sensors
    )
    layout.notes.append(f"there is no header, so read {placed} (--columns overrides this)")


def _middle(column: "pd.Series[str]", table: Table) -> float:
    return 0.0 if is_stamped(column) else float(np.nanmedian(as_numbers(table, column, None)))


@dataclass
class _Timing:
    """Times from a clock, or else from the count of rows and a rate."""

    clock: Clock | None
    rate_hz: float
    zero: datetime | None
    pauses_s: list[tuple[float, float]]
    rows_seen: int = 0

    def seconds(self, block: pd.DataFrame, is_sample: NDArray[np.bool_]) -> NDArray[np.float64]:
        if self.clock:
            time_s = self.clock.seconds(block)
            return time_s + sum((time_s >= at_s) * length_s for at_s, length_s in self.pauses_s)
        counts = self.rows_seen + np.cumsum(is_sample)
        self.rows_seen = int(counts[-1])
        return (counts - 1) / self.rate_hz


def _timing(plan: Plan, head: pd.DataFrame, options: Options, notes: list[str]) -> _Timing:
    table, habits = plan.table, plan.habits
    try:
        clocks = find_clocks(table, plan.layout, head, habits, options)
    except InputError:
        if not (options.rate_hz or habits.rate_hz):
            raise
        clocks = []
    clock = None if options.rate_hz or not clocks else clocks[0]
    rate_hz = options.rate_hz or habits.rate_hz or 0.0
    if clock:
        notes += clock.notes
    elif not rate_hz:
        raise InputError(
            f"{table.name}, line {table.header_line}: there is no time column; "
            "give the rows' rate with --rate, or name the column with --columns."
        )
    elif not options.rate_hz and not habits.start:  # A tool that states both keeps to them.
        notes.append(f"rows were timed at the {rate_hz:g} Hz that the file states")
    start = habits.start
    if dated := next((c for c in clocks if c.base is not Base.UNKNOWN), None):
        start = as_datetime(_first_time_s(dated, head), dated.base, None)
    first_s = _first_time_s(clock, head) if clock else 0.0
    is_dated = clock and clock.base is not Base.UNKNOWN
    zero = start - timedelta(seconds=first_s) if start and not is_dated else habits.zero
    return _Timing(clock, rate_hz, zero, habits.pauses_s)


def _first_time_s(clock: Clock, head: pd.DataFrame) -> float:
    ticks = clock.ticks(head.iloc[:1000])
    known = ticks[~np.isnan(ticks)]
    first = known[0] if len(known) else np.nanmin(clock.ticks(head))
    return float(first / clock.ticks_per_s + clock.shift_s)


@dataclass
class _Losses:
    """Rows that could not be used."""

    count: int = 0
    garbled: int = 0
    first: str = ""
    first_garbled: str = ""

    def add(
        self, block: pd.DataFrame, unread: dict[int, NDArray[np.bool_]], layout: Layout
    ) -> None:
        """`unread` marks the cells of each column that gave no value, in rows that are lost."""
        causes: dict[int, str] = {}
        garbled: dict[int, str] = {}
        for at, marks in unread.items():
            for line, cell in zip(block.index[marks], block[at][marks].tolist(), strict=True):
                text = "" if pd.isna(cell) else str(cell)
                cause = (
                    "there are more cells than columns"
                    if at == SPILLED
                    else f"{layout.labels[at].text} is {repr(text[:40]) if text else 'empty'}"
                )
                causes.setdefault(line, f"line {line}: {cause}")
                if not cells.is_missing(text):
                    garbled.setdefault(line, f"line {line}: {cause}")
        self.count += len(causes)
        self.garbled += len(garbled)
        self.first = self.first or causes[min(causes)]
        self.first_garbled = self.first_garbled or garbled.get(min(garbled, default=0), "")


def read_channels(
    plan: Plan, sensors: list[Sensor], options: Options, notes: list[str]
) -> list[Channel]:
    """Reads the table once, for these of its sensors. The first one's rows are the samples."""
    table, layout = plan.table, plan.layout
    columns = [at for sensor in sensors for at in sensor.columns]
    blocks = _filled(table.blocks(sorted({*columns, *layout.times})))
    head = next(blocks, None)
    if head is None:
        raise InputError(f"{table.name} has no rows of samples; export the recording again.")
    timing = _timing(plan, head, options, notes)
    groups = _sampled_together(sensors, {id(s): _values(table, head, s) for s in sensors})
    tracks = [Track(table.name) for _ in groups]
    losses, rows_read = _Losses(), 0
    for block in chain([head], blocks):
        values = [_values(table, block, *group) for group in groups]
        is_words = np.logical_and.reduce([np.isnan(each).all(1) for each in values])
        if is_words.any():
            is_words &= block[columns].notna().any(axis=1).to_numpy()
        time_s = timing.seconds(block, ~is_words)
        usable = ~np.isnan(time_s) & ~block[SPILLED].to_numpy(bool)
        kept = [usable & _is_whole(g, v) for g, v in zip(groups, values, strict=True)]
        lost = ~np.any(kept, axis=0)
        if lost.any():
            unread = {SPILLED: block[SPILLED].to_numpy(bool)}
            if timing.clock:
                unread[timing.clock.columns[-1]] = np.isnan(time_s)
            needed = [at for s in groups[0] for at in s.columns]
            unread |= {at: lost & np.isnan(v) for at, v in zip(needed, values[0].T, strict=True)}
            losses.add(block, unread, layout)
        rows_read += len(block)
        if losses.garbled > 2 + _MAX_UNREADABLE_SHARE * rows_read:
            raise InputError(
                f"{table.name}, {losses.first_garbled}, and many rows are as hard to read; "
                "mend them, or name other columns with --columns."
            )
        for track, keep, group_values in zip(tracks, kept, values, strict=True):
            rows = slice(None) if keep.all() else keep
            track.add(time_s[rows], block.index.to_numpy()[rows], group_values[rows])
    if tracks[0].count < 2:
        why = f", {losses.first}, which leaves" if losses.first else " has"
        raise InputError(f"{table.name}{why} fewer than two samples; export the recording again.")
    if losses.count:
        notes.append(f"{losses.count} of the rows could not be read and are gaps ({losses.first})")
    base = timing.clock.base if timing.clock else Base.UNKNOWN
    where = f"{table.name}, line {table.header_line}"
    channels = []
    for group, unordered in zip(groups, tracks, strict=True):
        track, start = unordered.in_order(notes), 0
        if track.count < 2:
            if group is groups[0]:
                raise InputError(f"{table.name} has one time only; give the rate with --rate.")
            notes.append(f"the {group[0].kind.value} has no whole samples, and was left out")
            continue
        for sensor in group:
            place = slice(start, start := start + len(sensor.columns))
            channels.append(Channel(sensor, track, place, base, timing.zero, where))
    return channels


def _filled(blocks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    for block in blocks:
        columns = [at for at in block if at != SPILLED]
        has_blanks = block[columns[0]].hasnans
        if len(filled := block.dropna(how="all", subset=columns) if has_blanks else block):
            yield filled


def _values(table: Table, block: pd.DataFrame, *sensors: Sensor) -> NDArray[np.float64]:
    """Laid out by column, as NumPy is slow along rows as short as these."""
    values = np.array([as_numbers(table, block[at], s.unit) for s in sensors for at in s.columns])
    values[abs(values) > _MAX_VALUE] = np.nan
    return values.T


def _sampled_together(
    sensors: list[Sensor], head: dict[int, NDArray[np.float64]]
) -> list[list[Sensor]]:
    """Sensors that fill the first one's rows share its track; each other has its own."""
    has_first = ~np.isnan(head[id(sensors[0])]).any(1)
    groups = [[sensors[0]]]
    for sensor in sensors[1:]:
        has_own = ~np.isnan(head[id(sensor)]).any(1)
        # Pressure is read seldom, so it need not fill the rows that it shares.
        shared_of = has_own if sensor.kind is Kind.PRESSURE else has_first
        if np.sum(has_own & has_first) >= 0.9 * shared_of.sum():
            groups[0].append(sensor)
        else:
            groups.append([sensor])
    return groups


def _is_whole(group: list[Sensor], values: NDArray[np.float64]) -> NDArray[np.bool_]:
    needed = [s is group[0] or s.kind is not Kind.PRESSURE for s in group for _ in s.columns]
    return np.asarray(~np.isnan(values[:, needed]).any(1))
