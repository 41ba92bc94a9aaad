"""A table's time column as seconds: which column, in what unit, and with its jumps undone."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import Enum, auto
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.columns import Layout
from wheelnode.readers.tables.known_tools import Habits
from wheelnode.readers.tables.layout import Table, as_numbers
from wheelnode.readers.tables.options import TIME_UNITS, Options

Floats = NDArray[np.float64]

_EPOCH = datetime(1970, 1, 1)
_STRAY_STEPS, _STRAY_S, _STRAY_AT_AN_END_S = 20, 1.0, 1800.0
_DAY_S = 86_400
_UNIX_RANGE_S = (1e9, 4e9)  # 2001 to 2096.
# Narrower than the factor of 1000 between units, so that at most one unit fits.
_GUESSED_RATE_HZ = (2.0, 900.0)
_MAX_RATE_HZ = 10_000
_COUNTER_PERIODS = [2.0**bits / per for bits in (16, 24, 30, 31, 32) for per in (1, 1e3, 1e6)]
_CLOCK_CHANGE_S = 1500
_DURATION = re.compile(r"(?:(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?(?:\s*([ap])m)?", re.I)
_STAMP = re.compile(r".*\d(:\d\d|[-/.]\w+[-/.]\d| \w+ \d{4}).*")
_SECONDS_APART = r"^(.*?\d:\d\d):(\d\d)(?:[.,:_](\d+))?(.*)$"


class UnclearDateError(InputError):
    """A date may have its day or its month first."""


class Base(Enum):
    """What a time of zero is."""

    UNKNOWN = auto()
    WALL_CLOCK = auto()  # The start of 1970 on a local clock.
    UNIX = auto()


def as_datetime(seconds: float, base: Base, zone: ZoneInfo | None) -> datetime | None:
    if base is Base.UNKNOWN:
        return None
    moment = _EPOCH + timedelta(seconds=seconds)
    return moment.replace(tzinfo=UTC if base is Base.UNIX else zone)


@dataclass
class Clock:
    """Reads one time column, or a date column and a time column, block after block."""

    table: Table
    columns: list[int]
    is_text: bool
    unit: str | None
    date_order: str | None
    zone: ZoneInfo | None
    base: Base = Base.UNKNOWN
    ticks_per_s: float = 1.0
    shift_s: float = 0.0
    step: float = 0.0  # The usual one between different times, in ticks.
    notes: list[str] = field(default_factory=list)
    _period: float | None = None
    _previous: float | None = None
    _carried: float = 0.0

    def seconds(self, block: pd.DataFrame) -> Floats:
        """The next block's times, with NaN where there is none."""
        ticks = self.ticks(block)
        ticks[self._strays(ticks)] = np.nan
        known = ~np.isnan(ticks)
        if known.any():
            ticks[known] = self._without_jumps(ticks[known])
        return ticks / self.ticks_per_s + self.shift_s

    def ticks(self, block: pd.DataFrame) -> Floats:
        column = block[self.columns[-1]]
        if not self.is_text:
            return as_numbers(self.table, column, self.unit)
        if column.dtype.kind == "M":
            self.base = Base.UNIX if column.dt.tz else Base.WALL_CLOCK
            return _since_epoch(column)
        text = column.astype(str).where(column.notna(), "")
        if len(self.columns) == 2:
            dates = block[self.columns[0]].astype(str).str.removesuffix("T00:00:00")
            text = (dates + " " + text).fillna("")
        elif self._period or (self.base is Base.UNKNOWN and _mostly(text, _DURATION)):
            return self._durations(text)
        return self._stamps(text)

    def _durations(self, text: "pd.Series[str]") -> Floats:
        """Times of day, or the `mm:ss.f` that is left of them once a spreadsheet has saved them."""
        parts = text.str.strip().str.extract(f"^{_DURATION.pattern}$", flags=re.I)
        hours, minutes, seconds = (parts[at].astype(float) for at in range(3))
        if hours.isna().all() and parts[3].isna().all():
            return np.full(len(text), np.nan)  # `13:05` may be hours or minutes.
        self._period = self._period or (3600 if hours.isna().all() else _DAY_S)
        half = parts[4].fillna("").str.lower()
        hours = hours.fillna(0).where(half == "", hours % 12 + 12 * (half == "p"))
        total = 3600 * hours + 60 * minutes + seconds + _fraction(parts[3])
        return np.array(total, np.float64)

    def _stamps(self, text: "pd.Series[str]") -> Floats:
        if self.base is not Base.UNKNOWN and (quick := self._iso_stamps(text)) is not None:
            return quick
        # Each minute is spelled out once, and the seconds are added to it.
        parts = text.str.extract(_SECONDS_APART)
        codes, minutes = pd.factorize((parts[0] + parts[3]).fillna(text))
        self.date_order = self.date_order or cells.find_date_order(minutes)
        starts = np.full(len(minutes), np.nan)
        for code, minute in enumerate(minutes):
            try:
                moment = cells.parse_datetime(minute, self.date_order)
            except cells.AmbiguousError as error:
                line = text.index[codes == code][0]
                raise UnclearDateError(
                    f"{self.table.name}, line {line}: {text[line]!r} {error}; "
                    "give --date-order dmy or mdy."
                ) from None
            except ValueError:
                continue
            base = Base.UNIX if moment.tzinfo else Base.WALL_CLOCK
            if self.base in (Base.UNKNOWN, base):
                self.base = base
                starts[code] = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        seconds = parts[1].astype(float).fillna(0) + _fraction(parts[2])
        return np.array(seconds + starts[codes], np.float64)

    def _iso_stamps(self, text: "pd.Series[str]") -> Floats | None:
        """Ten times quicker, for the commonest spelling."""
        if not _mostly(text, re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:.*")):
            return None
        try:
            moments = pd.to_datetime(text, format="ISO8601")
            is_alike = (moments.dt.tz is not None) == (self.base is Base.UNIX)
        except (ValueError, AttributeError):
            return None
        return _since_epoch(moments) if is_alike else None

    def _strays(self, ticks: Floats) -> NDArray[np.intp]:
        """Single rows whose time is far from those of the rows around, which follow each other."""
        rows = np.flatnonzero(~np.isnan(ticks))
        steps = np.diff(ticks[rows])
        is_far = abs(steps) > max(_STRAY_STEPS * self.step, _STRAY_S * self.ticks_per_s)
        # In shuffled rows a large step means nothing.
        if not is_far.any() or len(steps) < _STRAY_STEPS or np.mean(steps < 0) > 1 / 4:
            return rows[:0]
        is_skipped = is_far[:-1] & is_far[1:] & (abs(steps[:-1] + steps[1:]) <= 5 * self.step)
        # At either end there is one side to judge by, so only a far greater leap will do.
        is_dated = self.base is not Base.UNKNOWN  # A counter may wrap there.
        first, last = is_dated & (abs(steps[[0, -1]]) > _STRAY_AT_AN_END_S * self.ticks_per_s)
        return rows[np.r_[first and not is_far[1], is_skipped, last and not is_far[-2]]]

    def _without_jumps(self, ticks: Floats) -> Floats:
        """Undoes a counter's wraps and a wall clock's changes for summer time."""
        before = np.r_[ticks[0] if self._previous is None else self._previous, ticks[:-1]]
        steps = ticks - before
        jumps = np.zeros(len(ticks))
        # In shuffled rows a large step means nothing.
        if np.count_nonzero(steps < 0) <= 1 + len(steps) / 4:
            if self.base is Base.UNKNOWN:
                self._period = self._period or self._counter_period(before, steps)
                if period := self._period:
                    # A time of day also wraps at midnight during a night without samples.
                    wraps = steps < -period * (1 / 12 if self.is_text else 0.9)
                    jumps = period * (wraps * 1.0 - (steps > 0.99 * period))
            elif self.base is Base.WALL_CLOCK and self.zone:
                for at in np.flatnonzero(abs(steps) > _CLOCK_CHANGE_S * self.ticks_per_s):
                    change_s = self._offset_s(before[at], 0) - self._offset_s(ticks[at], 1)
                    jumps[at] = change_s * self.ticks_per_s
        carried = self._carried + np.cumsum(jumps)
        self._previous, self._carried = ticks[-1], carried[-1]
        return ticks + carried

    def _counter_period(self, before: Floats, steps: Floats) -> float | None:
        for period in _COUNTER_PERIODS:
            slack = max(5 * self.step, period / 10_000)
            wraps = (steps + period > 0) & (steps + period <= slack) & (before < period)
            if period > 200 * self.step and wraps.any():
                return period
        return None

    def _offset_s(self, ticks: float, fold: int) -> float:
        moment = _EPOCH + timedelta(seconds=ticks / self.ticks_per_s + self.shift_s)
        offset = moment.replace(tzinfo=self.zone, fold=fold).utcoffset()
        return offset.total_seconds() if offset else 0.0


def _mostly(text: "pd.Series[str]", pattern: re.Pattern[str]) -> bool:
    some = [cell.strip() for cell in text.iloc[:50] if cell.strip()]
    return sum(bool(pattern.fullmatch(cell)) for cell in some) > len(some) / 2


def _fraction(digits: "pd.Series[str]") -> "pd.Series[float]":
    return ("0." + digits.fillna("0").astype(str)).astype(float)


def _since_epoch(moments: "pd.Series[pd.Timestamp]") -> Floats:
    epoch = pd.Timestamp(0, tz=UTC if moments.dt.tz else None)
    return np.array((moments - epoch).dt.total_seconds(), np.float64)


def is_stamped(column: "pd.Series[str]") -> bool:
    """Whether the column holds dates or clock times, as opposed to numbers."""
    if column.dtype.kind in "fiuM":
        return column.dtype.kind == "M"
    text = column.dropna().astype(str)
    return _mostly(text, _STAMP) and not all(map(cells.is_number, text.iloc[:50]))


def find_clocks(
    table: Table, layout: Layout, head: pd.DataFrame, habits: Habits, options: Options
) -> list[Clock]:
    """The usable time columns, best first: the finest and, among those, one that has a date."""
    order = options.date_order or habits.date_order
    stamped = [at for at in layout.times if is_stamped(head[at])]
    of_day = [at for at in stamped if _mostly(head[at].dropna().astype(str), _DURATION)]
    choices = [[at] for at in layout.times]
    choices += [[day, time] for day in stamped if day not in of_day for time in of_day]
    usable, errors = [], []
    for columns in choices:
        label = layout.labels[columns[-1]]
        clock = Clock(table, columns, columns[-1] in stamped, label.unit, order, options.clock_zone)
        try:
            ticks = clock.ticks(head)
            ticks = ticks[~np.isnan(ticks)]
            usable.append((_calibrate(clock, label.text, ticks, head, habits, options), clock))
        except InputError as error:
            errors.append(error)
    finest = max((count for count, _ in usable), default=0)
    # An unclear date is not passed over for a time of day alone.
    unclear = [error for error in errors if isinstance(error, UnclearDateError)]
    if errors and (not usable or (unclear and usable[0][1].is_text)):
        raise (unclear or errors)[0]
    usable.sort(
        key=lambda u: (u[0] >= 0.9 * finest, u[1].base.value, bool(u[1].unit)), reverse=True
    )
    return [clock for _, clock in usable]


def _calibrate(
    clock: Clock, name: str, ticks: Floats, head: pd.DataFrame, habits: Habits, options: Options
) -> int:
    """Settles the clock's unit and base, and gives the number of different times."""
    where = f"{clock.table.name}, line {head.index[0]}"
    distinct = np.unique(ticks)
    if len(head) < 2:
        raise InputError(f"{clock.table.name} has one sample only; export the recording again.")
    if len(ticks) < 2:
        raise InputError(
            f"{where}: {name} has no two times that can be read; give the rows' rate with --rate."
        )
    if len(distinct) < min(3, len(ticks)) and options.rate_hz is None:
        raise InputError(
            f"{where}: {name} hardly changes, as when a spreadsheet has rounded it; "
            "use the original file, or give the rows' rate with --rate."
        )
    clock.step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else np.inf
    if not clock.is_text:
        row_step = clock.step * len(distinct) / len(ticks)
        _set_unit(clock, f"{where}: {name}", float(np.median(ticks)), row_step, habits, options)
    return len(distinct)


def _set_unit(
    clock: Clock, where: str, middle: float, step: float, habits: Habits, options: Options
) -> None:
    stated = options.ticks_per_s or TIME_UNITS.get(clock.unit or "") or habits.ticks_per_s
    if (
        not stated
        and cells.SPREADSHEET_DAYS[0] < middle < cells.SPREADSHEET_DAYS[1]
        and step < 1e-4
    ):
        clock.base, clock.ticks_per_s = Base.WALL_CLOCK, 1 / _DAY_S
        clock.shift_s = (cells.SPREADSHEET_EPOCH - _EPOCH).total_seconds()
        return
    clock.ticks_per_s = stated or _guess_unit(clock, where, middle, step)
    rate_hz, middle_s = clock.ticks_per_s / step, middle / clock.ticks_per_s
    if rate_hz > _MAX_RATE_HZ or abs(middle_s) > _UNIX_RANGE_S[1]:
        raise InputError(
            f"{where} reads {middle:g} in steps of {step:g}, which cannot be in its stated unit; "
            "give the right one with --time-unit."
        )
    if middle_s > _UNIX_RANGE_S[0]:
        clock.base = Base.UNIX


def _guess_unit(clock: Clock, where: str, middle: float, step: float) -> float:
    units = {unit: TIME_UNITS[unit] for unit in ("s", "ms", "us", "ns")}
    for per_s in units.values():
        is_date = _UNIX_RANGE_S[0] < middle / per_s < _UNIX_RANGE_S[1]
        if is_date and 0.1 < per_s / step < _MAX_RATE_HZ and (per_s > 1 or step < 2):
            return per_s
    for unit, per_s in units.items():
        # Steps of exactly one are as likely a count of rows as a time.
        if _GUESSED_RATE_HZ[0] < per_s / step < _GUESSED_RATE_HZ[1] and clock.step != 1:
            clock.notes.append(
                f"time has no unit, and was read as {unit}, which gives {per_s / step:.3g} Hz "
                "(--time-unit overrides this)"
            )
            return per_s
    raise InputError(
        f"{where} has no unit, and its step of {clock.step:g} does not tell one; "
        "give --time-unit, or --rate if it only counts the rows."
    )
