"""What each column of a table holds, from its name, its unit and the file's name."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum

from wheelnode.errors import InputError
from wheelnode.readers.tables.cells import tidy
from wheelnode.readers.tables.layout import Table
from wheelnode.readers.tables.options import (
    ACCEL_UNITS,
    GYRO_UNITS,
    PRESSURE_UNITS,
    TIME_UNITS,
    UNIT_SPELLINGS,
    unit_named,
)

COLUMNS_ADVICE = "name the columns with --columns time,ax,ay,az[,gx,gy,gz]"


class Kind(Enum):
    ACCEL = "acceleration"
    GYRO = "gyro"
    GRAVITY = "gravity"
    PRESSURE = "pressure"


_UNITS_OF = {
    Kind.ACCEL: ACCEL_UNITS,
    Kind.GRAVITY: ACCEL_UNITS,
    Kind.GYRO: GYRO_UNITS,
    Kind.PRESSURE: PRESSURE_UNITS,
}
# Patterns for the start of a word. The first that matches decides.
_OTHER = (
    r"mag|quat|euler|orient|attitude|compass|angle|pos|loc|bias|drift|offset|std|jerk|counts?\b"
)
_KIND_WORDS = {
    Kind.GYRO: r"g[yi]r|rotation ?rate|rot ?rate|ang(ular)? ?(vel|rate|speed)|omega|drehrate",
    Kind.ACCEL: r"(total|lin(ear)?|user|free|raw)?(acc|acel)|beschleunig|versnelling|g ?f(orce)?\b",
    Kind.GRAVITY: r"grav",
    Kind.PRESSURE: r"(air|atmospheric|barometric)?pressure|baro|luftdruck",
}
_KIND_LETTERS = {"a": Kind.ACCEL, "g": Kind.GYRO, "w": Kind.GYRO, "ω": Kind.GYRO}
_WITHOUT_GRAVITY = r"lin|user|free|without|dynamic"
_SECOND_BEST = r"uncal|raw|high ?g|ln\b"  # Shimmer's low-noise accelerometer clips at 2 g.
_TIME_WORDS = (
    r"(date|sample|unix|epoch)?time|t\b|ts\b|date|epoch|elapsed|unix|utc|stamp|clock"
    r"|zeit|datum|tiempo|temps|tempo|tijd|fecha|hora|uhrzeit"
)
_ANY_UNIT = re.compile(
    rf"(?<![^\W_])(?<!/)({'|'.join(UNIT_SPELLINGS.values())})(?![^\W_]|/)",
)


@dataclass(frozen=True)
class Label:
    """A column's name, taken apart."""

    text: str
    words: str
    axis: str | None
    unit: str | None
    odd_unit: bool  # Brackets hold something that is no unit of ours.


@dataclass
class Sensor:
    """The columns of one sensor. Of two of a kind, the one of higher rank is used."""

    kind: Kind
    columns: list[int]
    label: str
    unit: str | None = None
    usual_unit: str | None = None  # What its tool writes, for when nothing else tells.
    has_odd_unit: bool = False
    rank: int = 0
    sign: int = 1
    is_sign_known: bool = True


@dataclass
class Layout:
    """What is known of a table before its samples are read."""

    labels: list[Label]
    sensors: list[Sensor]
    times: list[int]
    notes: list[str] = field(default_factory=list)


def find_layout(table: Table) -> Layout:
    """Tries the last header row alone and then with those above, which may hold groups or names."""
    if not table.header:
        return Layout([_label(f"column {at + 1}") for at in range(table.width)], [], [])
    layouts = [
        _layout(table, [_label(text) for text in _joined(table.header[top:])])
        for top in reversed(range(len(table.header)))
    ]
    return max(layouts, key=_knowledge)


def named_layout(table: Table, found: Layout, names: tuple[str, ...]) -> Layout:
    """The layout that --columns gives."""
    places = [_place(table, found, name) for name in names]
    times, axes = places[: len(places) % 3], places[len(places) % 3 :]
    sensors = [
        _sensor(kind, axes[start : start + 3], found.labels, "")
        for kind, start in zip((Kind.ACCEL, Kind.GYRO), range(0, len(axes), 3), strict=False)
    ]
    return Layout(found.labels, sensors, times or found.times)


def _place(table: Table, layout: Layout, name: str) -> int:
    for row in [[label.text for label in layout.labels], *table.header]:
        matches = [at for at, text in enumerate(row) if text.casefold() == name.casefold()]
        if len(matches) == 1:
            return matches[0]
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    raise InputError(
        f"{table.name}, line {table.header_line}: no single column is called {name!r}; "
        f"give --columns a name from that line or a number from 1 to {table.width}."
    )


def _joined(rows: list[list[str]]) -> list[str]:
    """A group's name stands in the first of its merged cells, and holds for the rest."""
    groups, group = [], ""
    for cell in rows[0]:
        group = cell or (group if len(rows) > 1 else "")
        groups.append(group)
    return [" ".join(filter(None, parts)) for parts in zip(groups, *rows[1:], strict=True)]


def _knowledge(layout: Layout) -> int:
    sensors = sum(4 + bool(s.unit) + (s.rank >= 0) for s in _distinct(layout.sensors))
    return sensors + bool(layout.times) + any(layout.labels[at].unit for at in layout.times)


def _distinct(sensors: list[Sensor]) -> list[Sensor]:
    return list({sensor.kind: sensor for sensor in sensors}.values())


def _spaced(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", tidy(text)).lower()
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def _label(text: str) -> Label:
    text = text.replace("/(s^2)", "/s^2")  # Shimmer's brackets are within the unit.
    bracketed = re.findall(r"[(\[]([^)\]]*)[)\]]", text)
    unit = next(filter(None, map(unit_named, bracketed)), None)
    odd_unit = unit is None and any(
        inside.lower() not in ("x", "y", "z", "") for inside in bracketed
    )
    rest = _spaced(re.sub(r"[(\[]([^)\]]{2,}|[^xyzXYZ)\]])[)\]]", " ", text))
    # A leading `g`, as in `g_x`, is the gyro and not a unit.
    spelled = [m for m in _ANY_UNIT.finditer(rest) if m.start() or m[0] != "g"]
    if spelled and unit is None:
        unit = unit_named(spelled[-1][0])
        rest = f"{rest[: spelled[-1].start()]} {rest[spelled[-1].end() :]}"
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", rest))
    axis = (
        re.search(r"\b([xyz])\b", words)
        or re.search(r"\b(?:[agwωm]|gf|(?:acc|gyr|grav|mag|lin|user|omega)[a-z]*)([xyz])\b", words)
        or re.search(r"\b([xyz])(?=acc|gyr|axis)", words)
    )
    if axis:
        words = f"{words[: axis.start(1)]} {words[axis.end(1) :]}"
    words = " ".join(word for word in words.split() if word not in ("axis", "value", "values"))
    return Label(text, words, axis[1] if axis else None, unit, odd_unit)


def _says(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})", words))


def _named_kind(words: str) -> Kind | None:
    return next((kind for kind, form in _KIND_WORDS.items() if _says(form, words)), None)


def _axes_kind(label: Label, title: str) -> tuple[Kind | None, bool]:
    """The sensor that an axis belongs to, and whether anything said so."""
    if _says(_OTHER, label.words) or (_says("ang", label.words) and _says("acc", label.words)):
        return None, True
    if kind := _named_kind(label.words):
        return (None if kind is Kind.PRESSURE else kind), True
    if label.unit in GYRO_UNITS:
        return Kind.GYRO, True
    letter = next((_KIND_LETTERS[w] for w in label.words.split() if w in _KIND_LETTERS), None)
    in_title = _named_kind(title)
    if label.unit in ACCEL_UNITS:
        is_gravity = in_title is Kind.GRAVITY and not letter
        return (Kind.GRAVITY if is_gravity else Kind.ACCEL), True
    if letter:
        return letter, True
    if label.words or label.unit:
        return None, True
    if in_title:
        return (None if in_title is Kind.PRESSURE else in_title), True
    return (None, True) if label.odd_unit or _says(_OTHER, title) else (Kind.ACCEL, False)


def _layout(table: Table, labels: list[Label]) -> Layout:
    title = " ".join(re.findall(r"[^\W\d_]+", _spaced(table.title)))
    layout = Layout(labels, [], [])
    groups: dict[tuple[Kind, str, bool], dict[str, list[int]]] = defaultdict(dict)
    for at, label in enumerate(labels):
        if label.axis:
            kind, is_said = _axes_kind(label, title)
            if kind:
                groups[kind, label.words, is_said].setdefault(label.axis, []).append(at)
        elif _says(_TIME_WORDS, label.words) or (label.unit in TIME_UNITS and not label.words):
            layout.times.append(at)
        elif _named_kind(label.words) is Kind.PRESSURE and not _says(r"seat|alt|temp", label.words):
            layout.sensors.append(_sensor(Kind.PRESSURE, [at], labels, title))
    for (kind, _, is_said), axes in groups.items():
        if absent := [axis for axis in "xyz" if axis not in axes]:
            layout.notes.append(f"the {kind.value} has no {absent[0]} column")
            continue
        for columns in zip(axes["x"], axes["y"], axes["z"], strict=False):
            sensor = _sensor(kind, list(columns), labels, title)
            sensor.rank -= 0 if is_said else 10
            layout.sensors.append(sensor)
    return layout


def _sensor(kind: Kind, columns: list[int], labels: list[Label], title: str) -> Sensor:
    first = labels[columns[0]]
    units = {labels[at].unit for at in columns} & _UNITS_OF[kind].keys()
    if len(units) > 1:
        names = ", ".join(labels[at].text for at in columns)
        raise InputError(f"The columns {names} differ in unit; save them in one unit.")
    # A file's name speaks for its columns only where it names their sensor.
    words = f"{first.words} {title if _named_kind(title) is kind else ''}"
    is_linear = kind is Kind.ACCEL and _says(rf"(?:{_WITHOUT_GRAVITY})(ear|acc\w*)?\b", words)
    is_total = _says(r"total|g ?f\b", words)
    return Sensor(
        kind,
        columns,
        first.text,
        unit=units.pop() if units else None,
        has_odd_unit=first.odd_unit,
        rank=4 + is_total - 2 * is_linear - _says(_SECOND_BEST, words),
    )
