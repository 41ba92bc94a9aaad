"""What a user can state in place of what the reader would find or assume."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypedDict
from zoneinfo import ZoneInfo

from wheelnode.errors import SettingError
from wheelnode.readers.tables.cells import tidy

# How many of each unit make one g, one degree a second, one second and one pascal.
ACCEL_UNITS = {"g": 1.0, "m/s2": 9.80665, "mg": 1000.0}
GYRO_UNITS = {"deg/s": 1.0, "rad/s": math.pi / 180, "mdps": 1000.0}
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60}
PRESSURE_UNITS = {"Pa": 1.0, "hPa": 1e-2, "kPa": 1e-3}

# Each unit as a pattern for lower-case text, where `2` stands for the superscript too.
# U+FFFD stands for the ², ° or µ of a file in a Windows code page. No other sign fits there.
UNIT_SPELLINGS = {
    "m/s2": r"m ?/ ?s(ec)? ?(\^|\*\*)?[2\ufffd]|m/s/s|m[ _.·]?s\^?-2|m[ _]?p?s2|m[ _]per[ _]s2|mss",
    "deg/s": r"(deg(ree)?s?|[°\ufffd]|o)( ?/ ?|[ _]per[ _]|[ _])s(ec(ond)?)?|dps|degps",
    "rad/s": r"rad(ian)?s?( ?/ ?|[ _]per[ _]|[ _])s(ec(ond)?)?|radp?s",
    "mdps": r"mdps|mdeg/s",
    "mg": r"mg|milli-?g",
    "g": r"g'?s?",
    "ns": r"ns(ec)?|nanos(econds?)?",
    "us": r"[uμ\ufffd]s(ec)?|micros(econds?)?",
    "ms": r"ms(ec)?|millis(econds?)?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "hPa": r"hpa|mbar|millibars?",
    "kPa": r"kpa",
    "Pa": r"pa",
}


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`, for functions that pass them on."""

    columns: str | Sequence[str] | None
    accel_unit: str | float | None
    gyro_unit: str | float | None
    gravity: bool | None
    time_unit: str | float | None
    rate_hz: float | None
    date_order: str | None
    clock_zone: str | None
    sheet: str | None


@dataclass(frozen=True)
class Options:
    """The same, checked. What is None is found from the file."""

    columns: tuple[str, ...] | None
    accel_per_g: float | None
    gyro_per_dps: float | None
    gravity: bool | None
    ticks_per_s: float | None
    rate_hz: float | None
    date_order: str | None
    clock_zone: ZoneInfo | None
    sheet: str | None


def check(given: ReadOptions) -> Options:
    rate_hz, date_order = given.get("rate_hz"), given.get("date_order")
    if rate_hz is not None and not 0 < rate_hz <= 10_000:
        raise SettingError(f"--rate is samples a second, above 0 and up to 10000, not {rate_hz}.")
    if date_order not in (None, "dmy", "mdy"):
        raise SettingError(f"--date-order is dmy or mdy, not {date_order!r}.")
    return Options(
        columns=_columns(given.get("columns")),
        accel_per_g=_scale("--accel-unit", given.get("accel_unit"), ACCEL_UNITS),
        gyro_per_dps=_scale("--gyro-unit", given.get("gyro_unit"), GYRO_UNITS),
        gravity=given.get("gravity"),
        ticks_per_s=_scale("--time-unit", given.get("time_unit"), TIME_UNITS),
        rate_hz=rate_hz,
        date_order=date_order,
        clock_zone=_zone(given.get("clock_zone")),
        sheet=given.get("sheet"),
    )


def unit_named(text: str) -> str | None:
    """Our name for the unit that the whole of this text spells."""
    text = tidy(text).lower()
    return next((unit for unit, form in UNIT_SPELLINGS.items() if re.fullmatch(form, text)), None)


def _columns(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = tuple(str(n).strip() for n in (given.split(",") if isinstance(given, str) else given))
    if len(names) not in (3, 4, 6, 7) or len(set(names)) < len(names):
        raise SettingError(
            "--columns takes different names or numbers in the order time,ax,ay,az,gx,gy,gz, "
            "where the time or the last three may be left out."
        )
    return names


def _scale(option: str, given: str | float | None, units: dict[str, float]) -> float | None:
    if given is None:
        return None
    if (unit := unit_named(str(given))) in units:
        return units[unit]
    with suppress(ValueError):
        if 1e-9 <= float(given) <= 1e12:
            return float(given)
    raise SettingError(
        f"{option} is one of {', '.join(units)} or the number of counts in one "
        f"{next(iter(units))}, not {given!r}."
    )


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise SettingError(f"--clock-zone is a name like Europe/London, not {name!r}.") from None
