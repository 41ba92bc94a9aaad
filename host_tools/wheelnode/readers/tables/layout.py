"""Finds the table in a file: its separator, preamble and header, and its rows a block at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.errors import InputError, SettingError
from wheelnode.readers.sources import Source, check_size
from wheelnode.readers.tables import cells
from wheelnode.readers.tables.grids import SEPARATORS, is_workbook, split_rows, workbook_sheets
from wheelnode.readers.tables.options import unit_named
from wheelnode.readers.tables.text import line_blocks

SPILLED = -1  # The column that is True in rows with more cells than the table has.

_HEAD_LINES = 300
_HEAD_CHARS = 300_000
_HEADER_ROWS = 3
_PARQUET_BLOCK_ROWS = 1 << 16
_SPACES = " "
_WORKBOOK = "\t"  # The one separator that a sheet is given with.
# Not the space before a bracketed unit.
_SPACES_BETWEEN_CELLS = re.compile(r"(?<=\S)[ \t]+(?=[^\s(\[])")
_ARRIVAL = r"(?m)^(\d\d:\d\d:\d\d\.\d{3}) -> "
_VALUE = re.compile(r"[-+(]?[.,]?\d|.*\d:\d\d")


class NoSamplesError(InputError):
    """The file is not a table of sensor samples, which in a folder is no fault."""


class UnnamedColumnsError(NoSamplesError):
    """A table that might hold samples, if --columns named them."""


@dataclass(frozen=True)
class Table:
    """`blocks` gives the asked columns, by position, as frames indexed by line number."""

    name: str
    title: str  # The file's or the sheet's own name, which may tell the sensor.
    preamble: str
    header: list[list[str]]
    header_line: int
    width: int
    decimal: str | None
    blocks: Callable[[Sequence[int]], Iterator[pd.DataFrame]]


def find_tables(source: Source, sheet: str | None) -> list[Callable[[], Table]]:
    """A way to open each table in the file, so that one bad sheet need not stop the rest."""
    if source.first_bytes().startswith(b"PAR1"):
        return [partial(_parquet_table, source)]
    if not is_workbook(source):
        blocks = partial(_with_arrival_times, source)
        return [partial(_text_table, source.name, source.file_name, blocks, SEPARATORS + _SPACES)]
    sheets = workbook_sheets(source)
    chosen = [s for s in sheets if sheet is None or s.title.casefold() == sheet.casefold()]
    if not chosen:
        titles = ", ".join(s.title for s in sheets)
        raise SettingError(f"{source.name} has no sheet {sheet!r}; give --sheet one of {titles}.")
    return [
        partial(_text_table, f"{source.name}, sheet {s.title}", s.title, s.blocks, _WORKBOOK)
        for s in chosen
    ]


def _with_arrival_times(source: Source) -> Iterator[str]:
    """Arduino's serial monitor starts each line with the time and an arrow. That is a column."""
    mark = None
    for text in line_blocks(source):
        if mark is None:
            found = re.search(rf"{_ARRIVAL}[-+.\d]+([{SEPARATORS} ])", text[:_HEAD_CHARS])
            mark = found[2] if found else ""
        if mark:
            text = re.sub(rf"{_ARRIVAL}(?=[^\W\d])", f"time{mark}", text)
            text = re.sub(_ARRIVAL, rf"\1{mark}", text)
        yield text


def _text_table(
    name: str, title: str, blocks: Callable[[], Iterator[str]], separators: str
) -> Table:
    lines = list(islice(io.StringIO(next(blocks(), "")[:_HEAD_CHARS]), _HEAD_LINES))
    if not "".join(lines).strip():
        raise NoSamplesError(f"{name} is empty; export the recording again.")
    separator = _separator(lines[-30:], separators)
    rows = _split(lines, separator)
    start = _first_data_row(rows)
    if start is None:
        raise NoSamplesError(f"{name} has no rows of samples; give a table of time and axes.")
    body = [row for row in rows[start:] if _count(row)[0] >= 2]
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [at for at in range(start) if _is_header_like(rows[at])][-_HEADER_ROWS:]
    header = _aligned([rows[at] for at in above], body, width, separator)
    width = max([width, *map(len, header[-1:])])
    decimal = cells.find_decimal_mark(cell for row in body[:60] for cell in row)
    return Table(
        name=name,
        title=title,
        preamble="".join(lines[:start]),
        header=[(row + [""] * width)[:width] for row in header],
        header_line=above[-1] + 1 if header else start + 1,
        width=width,
        decimal=decimal,
        blocks=partial(
            _frames, name, blocks, start, separator, width, decimal, separators != _WORKBOOK
        ),
    )


def _separator(lines: list[str], separators: str) -> str:
    best = max(separators, key=lambda mark: _numeric_score(_split(lines, mark)))
    if best != _SPACES:
        return best
    # Splitting at white space also splits a date or a remark, so tabs are preferred if they work.
    rows = _split(lines, "\t")
    others = [cell.split() for row in rows for cell in row if not cells.is_number(cell)]
    is_mixed = any(len(words) > 1 and all(map(cells.is_number, words)) for words in others)
    return "\t" if _numeric_score(rows) > 2 * len(rows) and not is_mixed else best


def _aligned(
    header: list[list[str]], body: list[list[str]], width: int, separator: str
) -> list[list[str]]:
    """The header with each name above its column, or none if it is too short to be one."""
    named = max(map(len, header[-2:]), default=0)
    filled = max(at + 1 for at, cell in enumerate(body[0]) if cell)
    if named < max(min(filled, width) - 1, min(width, 3)):
        return []
    if named == width - 1:
        if _has_row_numbers(body):
            return [["", *row] for row in header]
        # Spaces have parted a date from its time of day.
        for at, pair in enumerate(pairwise(body[0] if separator == _SPACES else ())):
            if ":" not in pair[0] and cells.has_time_of_day(pair[1]):
                return [[*row[:at], "date", *row[at:]] for row in header]
    return header


def _has_row_numbers(body: list[list[str]]) -> bool:
    """As R writes them: in a first column that has not even an empty name."""
    return any(
        all(row[-1] and row[0] == str(at) for at, row in enumerate(body, first)) for first in (0, 1)
    )


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a stray quote in a title swallows nothing."""
    lines = [line.lstrip("#% ") for line in lines]
    if separator == _SPACES:
        lines, separator = [_spaces_to_tabs(line) for line in lines], "\t"
    return [next(split_rows(line, separator), (0, []))[1] for line in lines]


def _spaces_to_tabs(text: str) -> str:
    return _SPACES_BETWEEN_CELLS.sub("\t", re.sub(r"(?m)^[ \t]+", "", text))


def _numeric_score(rows: list[list[str]]) -> float:
    filled = [cell.rstrip(";") for row in rows for cell in row if cell]
    numbers = sum(map(cells.is_number, filled))
    values = sum(bool(_VALUE.match(cells.tidy(cell))) for cell in filled)
    return numbers + values / 100 if numbers else values / 1000


def _count(row: list[str]) -> tuple[int, int]:
    """How many cells are values, and how many are words."""
    filled = [cells.tidy(cell) for cell in row if not cells.is_missing(cell)]
    values = sum(bool(_VALUE.match(cell)) for cell in filled)
    return values, len(filled) - values


def _is_header_like(row: list[str]) -> bool:
    values, words = _count(row)
    return words >= 2 and words > values


def _first_data_row(rows: list[list[str]]) -> int | None:
    counts = [(at, *_count(row)) for at, row in enumerate(rows) if any(row)]
    usual = Counter(values for _, values, _ in counts if values >= 2).most_common(1)
    if not usual:
        return None
    enough = max(2, 0.6 * usual[0][0])
    for index, (at, values, _) in enumerate(counts):
        # Numbers just above a header, such as a calibration, belong to the preamble.
        soon = counts[index + 1 : index + 5]
        is_above_header = any(v < enough <= w and rows[r] not in rows[:at] for r, v, w in soon)
        if values >= enough and not is_above_header:
            while index and not counts[index - 1][2] and counts[index - 1][1] < enough:
                index -= 1
                at = counts[index][0]
            return at
    return None


def _frames(
    name: str,
    blocks: Callable[[], Iterator[str]],
    skipped_lines: int,
    separator: str,
    width: int,
    decimal: str | None,
    can_slip: bool,
    columns: Sequence[int],
) -> Iterator[pd.DataFrame]:
    line = skipped_lines + 1
    for index, text in enumerate(blocks()):
        if index == 0:
            text = text.split("\n", skipped_lines)[-1]
        if separator == _SPACES:
            text = _spaces_to_tabs(text)
        elif separator == "," and ";" in text:
            text = text.replace(";\n", "\n")
        parse = partial(_parse, text, separator.replace(_SPACES, "\t"), width, decimal, columns)
        try:
            frame = parse(csv.QUOTE_MINIMAL)
        except ValueError:
            frame = None
        # A stray quote silently joins lines, so the block is then parsed without quoting.
        if frame is None or ('"' in text and len(frame) != text.count("\n")):
            try:
                frame = parse(csv.QUOTE_NONE)
            except ValueError as error:
                raise InputError(
                    f"{name} is damaged after line {line}; export it again."
                ) from error
        frame.index = pd.RangeIndex(line, line + len(frame))
        # A number in the extra column shows that cells have slipped; a word is only a remark.
        frame[SPILLED] = pd.to_numeric(frame[width], errors="coerce").notna() & can_slip
        del frame[width]
        line += len(frame)
        yield frame


def _parse(
    text: str, separator: str, width: int, decimal: str | None, columns: Sequence[int], quoting: int
) -> pd.DataFrame:
    # One column more than the table has, to catch rows that spill over.
    header = separator.join(map(str, range(width + 1)))
    frame: pd.DataFrame = pd.read_csv(  # type: ignore[call-overload]
        io.BytesIO(f"{header}\n{text}".encode()),
        sep=separator,
        decimal=decimal or ".",
        usecols=[*columns, width],
        index_col=False,
        quoting=quoting,
        skip_blank_lines=False,
        skipinitialspace=" " in text,  # It slows the parser by a seventh.
        low_memory=False,
    )
    return frame.rename(columns=int)


def _parquet_table(source: Source) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    damaged = InputError(f"{source.name} is a damaged Parquet file; export it again.")
    with source.reading() as raw:
        try:
            file = pq.ParquetFile(raw)
        except pa.ArrowException as error:
            raise damaged from error
        names = file.schema_arrow.names
        check_size(source.name, 8 * file.metadata.num_rows, source.size)

    def blocks(columns: Sequence[int]) -> Iterator[pd.DataFrame]:
        row = 1
        with source.reading() as raw:
            try:
                file = pq.ParquetFile(raw, pre_buffer=False)
                for batch in file.iter_batches(_PARQUET_BLOCK_ROWS, use_threads=False):
                    frame = pd.DataFrame({at: batch.column(at).to_pandas() for at in columns})
                    frame.index = pd.RangeIndex(row, row + len(frame))
                    frame[SPILLED] = False
                    row += len(frame)
                    yield frame
            except pa.ArrowException as error:
                raise damaged from error

    return Table(source.name, source.file_name, "", [names], 1, len(names), ".", blocks)


def as_numbers(table: Table, column: "pd.Series[str]", unit: str | None) -> NDArray[np.float64]:
    """The column's numbers, with NaN for any other cell. A cell may repeat the column's unit."""
    if column.dtype.kind in "fiu":
        numbers = column.to_numpy(np.float64, copy=True, na_value=np.nan)
        numbers[np.isinf(numbers)] = np.nan
        return numbers
    texts = column.astype(str).where(column.notna(), "")
    some = (_without_unit(text, unit) for text in texts.iloc[:2000])
    decimal = cells.find_decimal_mark(some) or table.decimal
    plain = texts.str.replace(".", "?").str.replace(",", ".") if decimal == "," else texts
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(np.float64, copy=True, na_value=np.nan)
    rows = np.flatnonzero(~np.isfinite(numbers))
    for row, text in zip(rows, texts.iloc[rows].tolist(), strict=True):
        try:
            numbers[row] = cells.parse_number(_without_unit(text, unit), decimal)
        except cells.AmbiguousError as error:
            raise InputError(
                f"{table.name}, line {column.index[int(row)]}: {text!r} {error}; "
                "save the table with decimal points and no thousands marks."
            ) from None
        except ValueError:
            numbers[row] = np.nan
    return numbers


def _without_unit(text: str, unit: str | None) -> str:
    text = text.strip('" ') if text.count('"') == 2 else text.strip()
    parts = re.fullmatch(r"(\S*?\d)\s*([^\d\s.,eE)-].*)", text) if unit else None
    return parts[1] if parts and unit_named(parts[2]) == unit else text
