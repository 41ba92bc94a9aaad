"""Small tables that people type: rosters, diaries and labels, as CSV, TSV or a workbook."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TypeVar

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source, from_file
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.grids import SEPARATORS, is_workbook, split_rows, workbook_sheets
from wheelnode.readers.tables.text import MAX_TEXT_BYTES, UNREADABLE, whole_text

_HEADER_WITHIN_ROWS = 50
_SPELLINGS_LOOKED_AT = 5000
_UNIT_CELL = re.compile(r"[(\[].*[)\]]")
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Row:
    """One row, with its cells under the column names that were asked for.

    With a `fault`, cells may be under the wrong names, and only `all_cells` can be trusted.
    """

    file: str
    line: int
    last_line: int
    fault: str | None
    all_cells: list[str]
    _cells: dict[str, str]
    _decimal: str | None
    _date_order: str | None
    _others: dict[int, str]

    def text(self, column: str) -> str:
        """The cell without padding; empty if it is blank or an optional column is absent."""
        if UNREADABLE in (text := self._cells[column]):
            raise self.error(
                f"{column} {text[:40]!r} has letters whose encoding cannot be told; "
                "save the file as UTF-8, which Excel calls CSV UTF-8"
            )
        return text

    def others(self) -> dict[str, str]:
        """The filled cells under the columns that were not asked for, by their names as typed."""
        found = {
            name: self.all_cells[at]
            for at, name in self._others.items()
            if at < len(self.all_cells)
        }
        if any(UNREADABLE in text for item in found.items() for text in item):
            raise self.error("some letters' encoding cannot be told; save the file as CSV UTF-8")
        return {name: text for name, text in found.items() if name and text}

    def number(self, column: str) -> float:
        """The cell as a finite number. It may end in the unit that ends the column's name."""
        unit = re.escape(column.rpartition("_")[2])

        def parse(text: str) -> float:
            return cells.parse_number(re.sub(rf"(?<=\d)\s*{unit}$", "", text), self._decimal)

        return self._parsed(column, parse, "1234.5")

    def moment(self, column: str) -> datetime:
        """The cell as a date and time: midnight for a date alone, zoned only if it says so."""
        return self._parsed(column, self._parse_moment, "2026-01-31 14:30")

    def is_whole_day(self, column: str) -> bool:
        """Whether the cell is a date with no time. In a workbook, midnight is that too."""
        text = self.text(column)
        return self.moment(column).time() == datetime.min.time() and not cells.has_time_of_day(text)

    def error(self, problem: str) -> InputError:
        """An error to raise, which names this row's file and line."""
        return InputError(f"{self.file}, line {self.line}: {problem.rstrip('.')}.")

    def _parse_moment(self, text: str) -> datetime:
        if cells.is_number(text):
            days = cells.parse_number(text, self._decimal)
            if cells.SPREADSHEET_DAYS[0] < days < cells.SPREADSHEET_DAYS[1]:
                return cells.SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86_400))
        return cells.parse_datetime(text, self._date_order)

    def _parsed(self, column: str, parse: Callable[[str], _Value], example: str) -> _Value:
        text = self.text(column)
        if not text:
            raise self.error(f"{column} is empty; fill it in like {example}")
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"{column} {text[:40]!r} {error}; write it like {example}") from None


def read_rows(
    path: str | PathLike[str],
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> list[Row]:
    """The rows below the first header that has every required column.

    Names match whatever their case, spaces and punctuation, so `Mass (kg)` is `mass_kg`.
    """
    rows = next(read_tables(path, required, optional))[1]
    for row in rows:
        if row.fault:
            raise row.error(row.fault)
    return rows


def read_tables(
    path: str | PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    lookalikes: Mapping[str, str] | None = None,
) -> Iterator[tuple[str, list[Row]]]:
    """As `read_rows`, but keeps rows with a `fault`, and gives each sheet that has the header.

    Each comes with its title, which is empty for a text file.
    `lookalikes` has a pattern of other names for an optional column whose absence changes what the
    rows mean. A table that has such a name in its place is refused.
    """
    source = from_file(Path(path))
    missing, found = list(required), set[str]()
    try:
        for title, text, separator in _readings(source):
            name = f"{source.name}, sheet {title}" if found else source.name
            rows = () if title in found else split_rows(text, separator)
            for line, header in islice(rows, _HEADER_WITHIN_ROWS):
                keys = [_key(cell) for cell in header]
                absent = [column for column in required if _key(column) not in keys]
                if not absent:
                    where = f"{name}, line {line}"
                    places = _places(where, keys, [*required, *optional])
                    _refuse_lookalikes(where, header, places, lookalikes or {})
                    found.add(title)
                    body = _rows_below(line, text, separator, len(keys))
                    yield title, _rows(name, body, header, places)
                    break
                missing = min(missing, absent, key=len)
    except csv.Error as error:
        raise InputError(f"{source.name} has an overlong cell; check its quotes.") from error
    if not found:
        raise InputError(
            f"{source.name} has no column {missing[0]}; its header must name {', '.join(required)}."
        )


def _readings(source: Source) -> Iterator[tuple[str, str, str]]:
    """Each sheet's title, text and separator in which the table might be found."""
    if is_workbook(source):
        for sheet in workbook_sheets(source, 10 * MAX_TEXT_BYTES):
            text = unicodedata.normalize("NFC", "".join(sheet.blocks()))
            yield sheet.title, re.sub("T00:00:00(?=[\t\n])", "", text), "\t"
        return
    text = whole_text(source)
    if not text.strip():
        raise InputError(f"{source.name} is empty; it needs a header and rows.")
    # The commonest goes first, as a header of one column is found with any separator.
    for separator in sorted(SEPARATORS, key=text.lstrip().partition("\n")[0].count, reverse=True):
        yield "", text, separator


def _rows_below(
    header_line: int, text: str, separator: str, width: int
) -> Iterator[tuple[int, int, list[str], str | None]]:
    """Each row's first and last line, cells and fault. An open quote spoils one line only."""
    lines, at = text.split("\n"), header_line - 1
    while at < len(lines):
        rest = (lines[index] + "\n" for index in range(at, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        row, fault = next(reader), None
        taken = lines[at : at + reader.line_num]
        # An open quote swallows the rows after it, separators and all.
        swallows = any("\n" in cell and cell.count(separator) >= width - 1 for cell in row)
        if swallows or ("".join(taken[1:]).strip() and "".join(taken).count('"') % 2):
            row, taken = lines[at].replace('"', "").split(separator), taken[:1]
            fault = "a quote is not closed; close or remove it"
        elif any(map(str.strip, row[width:])):
            fault = (
                "there are more cells than columns; "
                f"put quotes around any value that holds {separator!r}"
            )
        if at >= header_line:
            yield at + 1, at + len(taken), [cell.strip() for cell in row], fault
        at += len(taken)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", cells.tidy(name).casefold())


def _is_unit(cell: str, key: str) -> bool:
    """Whether a cell under this name could be part of a row of units."""
    is_suffix = cell.isalpha() and key != _key(cell) and key.endswith(_key(cell))
    return not cell or is_suffix or bool(_UNIT_CELL.fullmatch(cell))


def _places(where: str, keys: list[str], names: list[str]) -> dict[str, int | None]:
    for name in names:
        if keys.count(_key(name)) > 1:
            raise InputError(f"{where}: there are two columns {name}; remove or rename one.")
    return {name: keys.index(_key(name)) if _key(name) in keys else None for name in names}


def _refuse_lookalikes(
    where: str, header: list[str], places: dict[str, int | None], patterns: Mapping[str, str]
) -> None:
    for name, pattern in patterns.items():
        for cell in header if places[name] is None else ():
            if re.match(pattern, _key(cell)):
                raise InputError(
                    f"{where}: the column {cell[:40]!r} would be passed over; name it {name}, or "
                    "remove it."
                )


def _rows(
    file: str,
    rows: Iterator[tuple[int, int, list[str], str | None]],
    header: list[str],
    places: dict[str, int | None],
) -> list[Row]:
    keys = [_key(cell) for cell in header]
    others = {at: cells.tidy(name) for at, name in enumerate(header) if at not in places.values()}
    found: dict[int, dict[str, str]] = {}
    as_read = {}
    for line, last_line, row, fault in rows:
        filled = [cell for cell in row if cell]
        is_units = not found and len(keys) > 1 and all(map(_is_unit, row, keys))
        if not filled or is_units or [_key(cell) for cell in row] == keys:
            continue
        as_read[line] = last_line, fault, row
        padded = dict(enumerate(cell.replace("\u00a0", " ") for cell in row))
        found[line] = {
            name: "" if at is None else padded.get(at, "") for name, at in places.items()
        }
    spellings = [cell for row in found.values() for cell in row.values()]
    decimal = cells.find_decimal_mark(spellings[:_SPELLINGS_LOOKED_AT])
    date_order = cells.find_date_order(spellings)
    return [
        Row(file, line, *as_read[line], row, decimal, date_order, others)
        for line, row in found.items()
    ]
