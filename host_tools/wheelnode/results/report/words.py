"""Numbers and dates as a reader meets them, whatever the computer's locale."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from wheelnode import plurals
from wheelnode.errors import SettingError
from wheelnode.results.periods import Period

Wording = Callable[[float], str]

NBSP = "\u00a0"  # Keeps a number with its unit.
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_IN_METRES = re.compile(r"(?:\b(\d[\d.]*) to under )?\b(\d+(?:\.\d+)?) (m/s|m)\b(?!/)")
_FOOT_M = 0.3048
_MILE_M = 1609.344
_FIRST_UNDATED_DAY = date(1970, 1, 1)


def count(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0") if value < 10 else f"{value:,.0f}"


def counted(value: float, one: str, many: str = "") -> str:
    return plurals.counted(count(value), one, many)


def duration(seconds: float) -> str:
    whole_s = round(seconds)
    if whole_s < 600:
        parts = {"min": whole_s // 60, "s": whole_s % 60}
    else:
        parts = dict(zip(("h", "min"), divmod(round(seconds / 60), 60), strict=True))
    text = " ".join(f"{value}{NBSP}{unit}" for unit, value in parts.items() if value)
    return text or f"0{NBSP}s"


def percent(share: float) -> str:
    """Never rounds some to none, or most to all."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def cadence(per_min: float) -> str:
    return f"{per_min:.0f}{NBSP}a{NBSP}minute"


@dataclass(frozen=True)
class Units:
    system: str = "metric"

    def __post_init__(self) -> None:
        if self.system not in ("metric", "imperial"):
            raise SettingError(f"There are no units {self.system!r}; give metric or imperial.")

    def _either(self, metric: str, imperial: str) -> str:
        return (metric if self.system == "metric" else imperial).replace(" ", NBSP)

    @property
    def length_unit(self) -> str:
        return self._either("m", "ft")

    @property
    def speed_unit(self) -> str:
        return self._either("m/s", "mph")

    def in_length_unit(self, metres: float) -> float:
        return metres if self.system == "metric" else metres / _FOOT_M

    def in_speed_unit(self, mps: float) -> float:
        return mps if self.system == "metric" else mps * 3600 / _MILE_M

    def text(self, metric: str) -> str:
        """A rule, reason or warning, which are all written in metres."""

        def converted(found: re.Match[str]) -> str:
            convert = self.in_speed_unit if found[3] == "m/s" else self.in_length_unit
            numbers = [
                f"{convert(float(n)):.1f}".removesuffix(".0") for n in found.group(1, 2) if n
            ]
            unit = self.speed_unit if found[3] == "m/s" else self.length_unit
            return f"{' to under '.join(numbers)}{NBSP}{unit}"

        return metric if self.system == "metric" else _IN_METRES.sub(converted, metric)

    def distance(self, metres: float) -> str:
        feet = metres / _FOOT_M
        return self._either(
            f"{count(metres)} m" if metres < 999.5 else f"{metres / 1000:,.2f} km",
            f"{count(feet)} ft" if feet < 999.5 else f"{metres / _MILE_M:,.2f} mi",
        )

    def length(self, metres: float) -> str:
        return self._either(f"{metres:.2f} m", f"{metres / _FOOT_M:.1f} ft")

    def size(self, metres: float) -> str:
        return self._either(f"{metres * 1000:.0f} mm", f"{metres / _FOOT_M * 12:.1f} in")

    def speed(self, mps: float) -> str:
        return f"{self.in_speed_unit(mps):.2f}{NBSP}{self.speed_unit}"


def day_name(day: date, is_dated: bool = True) -> str:
    if not is_dated:
        return f"Day {(day - _FIRST_UNDATED_DAY).days + 1}"
    return f"{_WEEKDAYS[day.weekday()]} {day.day}{NBSP}{_MONTHS[day.month - 1]}"


def full_date(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}".replace(" ", NBSP)


def dates(period: Period) -> str:
    first, last = period.days[0].date, period.days[-1].date
    if not period.history.is_dated:
        return "no dates recorded"
    if first == last:
        return full_date(last)
    start = full_date(first).removesuffix(f"{NBSP}{last.year}")
    return f"{start} to {full_date(last)}"
