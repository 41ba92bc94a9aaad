"""Recording hours, which are in local time although a node knows no time zones.

`hours` is the minute of the local day at which recording starts and the one at which it ends, which
may be on the next day. `utc_offsets` lists, in order, from which UTC second each offset in minutes
holds; the first holds for all earlier time too.
"""

from wheelnode_fw.viper import const

_DAY_S = const(86_400)


def check(hours: object, utc_offsets: object) -> None:
    """Raises ValueError."""
    if hours is None:
        return
    if not _is_pair(hours, 0, 1439, 1440) or (hours[0] - hours[1]) % 1440 == 0:  # type: ignore[index]
        raise ValueError("hours must be two different minutes of a day")
    if not (
        isinstance(utc_offsets, list)
        and 0 < len(utc_offsets) <= 16
        and all(_is_pair(entry, -900, 1 << 40, 900) for entry in utc_offsets)
        and utc_offsets == sorted(utc_offsets)
    ):
        raise ValueError("hours need a time zone and its utc_offsets")


def _is_pair(pair: object, lowest: int, most_first: int, most_second: int) -> bool:
    return (
        isinstance(pair, list)
        and len(pair) == 2
        and all(isinstance(number, int) and number >= lowest for number in pair)
        and pair[0] <= most_first
        and pair[1] <= most_second
    )


def pause_s(hours: "list[int] | None", utc_offsets: "list[list[int]]", utc_s: int) -> int:
    """0 within the recording hours, and otherwise how long it will surely stay outside them."""
    if hours is None:
        return 0
    offset_minutes, until_change_s = utc_offsets[0][1], _DAY_S
    for from_s, minutes in utc_offsets:
        if from_s <= utc_s:
            offset_minutes = minutes
        else:
            until_change_s = min(until_change_s, from_s - utc_s)
    since_start_s = (utc_s + 60 * (offset_minutes - hours[0])) % _DAY_S
    if since_start_s < 60 * (hours[1] - hours[0]) % _DAY_S:
        return 0
    return min(_DAY_S - since_start_s, until_change_s)
