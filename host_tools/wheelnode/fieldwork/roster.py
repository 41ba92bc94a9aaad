"""A roster: a row for each node that a participant is to have."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wheelnode.analysis.request import Request
from wheelnode.errors import Error, InputError, SettingError
from wheelnode.readers.codes import check_code, folded
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.sheets import Row, read_rows
from wheelnode.zones import zone_named

REQUIRED = ["participant", "mount", "timezone"]
_LENGTHS = ["wheel_diameter", "track"]
_MM_IN = {"m": 1000, "cm": 10, "mm": 1, "in": 25.4}
OPTIONAL = [
    *["node", "side", "propulsion", *_LENGTHS],
    *[f"{length}_{unit}" for length in _LENGTHS for unit in _MM_IN],
]


@dataclass(frozen=True)
class Entry:
    """`settings` are a node's. `node` is the id of the one that must be used, if any."""

    settings: dict[str, Any]
    node: str | None
    facts: dict[str, str] = field(default_factory=dict)  # Of the participant, from further columns.

    @property
    def key(self) -> tuple[str, str, str | None]:
        return key_of(self.settings)

    def __str__(self) -> str:
        place = " ".join(filter(None, [self.settings.get("side"), self.settings["mount"]]))
        return f"{self.settings['participant']} ({place})"


def key_of(settings: dict[str, Any]) -> tuple[str, str, str | None]:
    return folded(settings.get("participant")), settings["mount"], settings.get("side")


def entries_of(rows: Iterable[Row]) -> Iterator[tuple[Row, Entry]]:
    from wheelnode.results.export.dictionary import TABLES

    taken = {column.name for column in TABLES["periods"].columns()}
    said: dict[str, dict[str, list[str]]] = {}
    for row in rows:
        try:
            settings = _settings(row)
        except SettingError as error:
            raise row.error(str(error)) from None
        own = said.setdefault(folded(settings["participant"]), {})
        for title, value in row.others().items():
            name = re.sub(r"[\W_]+", "_", title.casefold()).strip("_")
            name = f"roster_{name}" if name in taken else name
            # A person's rows may differ in a column, so every value is kept.
            values = own.setdefault(name, [])
            if value not in values:
                values.append(value)
        facts = {name: "; ".join(values) for name, values in own.items() if name}
        yield row, Entry(settings, row.text("node").lower() or None, facts)


def read_roster(path: Path) -> list[Entry]:
    entries: list[Entry] = []
    lines: dict[object, int] = {}
    for row, entry in entries_of(read_rows(path, required=REQUIRED, optional=OPTIONAL)):
        for key, words in ((entry.key, entry), (entry.node, f"node {entry.node}")):
            if key and lines.setdefault(key, row.line) != row.line:
                raise row.error(f"{words} is on line {lines[key]} as well; keep one of them")
        entries.append(entry)
    if not entries:
        raise InputError(f"{path.name} has no rows; add one for each node.")
    return entries


def _length_mm(row: Row, length: str) -> int | None:
    given = [unit for unit in _MM_IN if row.text(f"{length}_{unit}")]
    if row.text(length) or len(given) > 1:
        raise row.error(f"give {length} once, in a column named with its unit, as {length}_m")
    return round(row.number(f"{length}_{given[0]}") * _MM_IN[given[0]]) if given else None


def _settings(row: Row) -> dict[str, Any]:
    choices = {name: row.text(name).lower() or None for name in ("side", "propulsion")}
    mount = cells.tidy(row.text("mount")).lower()
    diameter_mm, track_mm = (_length_mm(row, length) for length in _LENGTHS)
    Request(
        mount,
        choices["side"],
        None if diameter_mm is None else diameter_mm / 1000,
        None if track_mm is None else track_mm / 1000,
        choices["propulsion"],
    )
    if mount == "wheel" and diameter_mm is None:
        raise row.error("a wheel node needs wheel_diameter_m; measure it over the tyre")
    settings = {
        "participant": check_code(row.text("participant")),
        "mount": mount,
        "timezone": _zone_name(row.text("timezone")),
        "wheel_diameter_mm": diameter_mm,
        "track_mm": track_mm,
        **choices,
    }
    return {name: value for name, value in settings.items() if value is not None}


def _zone_name(text: str) -> str:
    try:
        return str(zone_named(text))
    except Error:
        from zoneinfo import available_timezones

        for name in available_timezones():
            if name.casefold() == text.casefold():
                return name
        raise
