"""Time zones, and the local days and quarter-hours that they make."""

from datetime import date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from wheelnode.errors import SettingError
from wheelnode.recording import UNIX_EPOCH
from wheelnode_fw.formats.totals import QUARTER_MS

QUARTER_S = QUARTER_MS // 1000


def zone_named(name: str | tzinfo) -> tzinfo:
    if isinstance(name, tzinfo):
        return name
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError) as error:
        raise SettingError(
            f"There is no time zone {name!r}; give one such as Europe/London or UTC."
        ) from error


def clock_zone_for(timezone: str | tzinfo | None) -> str | None:
    """The zone's checked name, in which a file's times are read if they state none."""
    zone = None if timezone is None else zone_named(timezone)
    return zone.key if isinstance(zone, ZoneInfo) else None


def quarter_start(quarter: int, zone: tzinfo) -> datetime:
    return (UNIX_EPOCH + timedelta(seconds=quarter * QUARTER_S)).astimezone(zone)


def day_length_s(day: date, zone: tzinfo) -> float:
    start, end = (datetime.combine(day + timedelta(days), time(), zone) for days in (0, 1))
    return end.timestamp() - start.timestamp()
