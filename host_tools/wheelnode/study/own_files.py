"""A person's traces in the files that staff keep beside the index, such as a roster or diary."""

import io
import json
import re
import warnings
from pathlib import Path

from wheelnode.atomic import write_atomically
from wheelnode.errors import InputError
from wheelnode.readers.codes import folded, is_named_in
from wheelnode.readers.sources import from_file, from_zip
from wheelnode.readers.tables.grids import SEPARATORS, is_workbook
from wheelnode.readers.tables.sheets import Row, read_tables
from wheelnode.readers.tables.text import UNREADABLE, read_text

_WINDOWS_CODE_PAGES = [f"cp{number}" for number in range(1250, 1259)]


def own_files(folder: Path, ours: list[Path]) -> list[Path]:
    tops = [path for path in sorted(folder.iterdir()) if path not in ours]
    return [file for top in tops for file in [top, *sorted(top.rglob("*"))] if file.is_file()]


def remove_rows(path: Path, code: str) -> bool:
    """Removes the person's rows from a table. False if the file may still mention them.

    Saving a workbook again loses its formulas and charts, so only a diary's is touched.
    """
    is_diary = "diary" in path.name.casefold()
    if path.is_symlink() or not (is_diary or path.suffix.lower() in (".csv", ".tsv")):
        return False
    try:
        sheets = dict(read_tables(path, ["participant"]))
        is_book = is_workbook(from_file(path))
    except InputError:
        return False
    if is_book:
        return is_diary and not is_named_in(_remove_workbook_rows(path, sheets, code), code)
    left = _remove_lines(path, sheets[""], code)
    return not is_named_in(left, code) and (code.isascii() or UNREADABLE not in left)


def _is_theirs(row: Row, code: str, as_saved: bytes = b"") -> bool:
    try:
        cells = row.all_cells if row.fault else [row.text("participant")]
    # The code page is unknown, so look for the person's code in each Windows one.
    except InputError:
        readings = (as_saved.decode(page, "replace") for page in _WINDOWS_CODE_PAGES)
        cells = [cell.strip() for text in readings for cell in re.split(f'["{SEPARATORS}]', text)]
    return folded(code) in map(folded, cells)


def _split_lines(content: bytes) -> list[bytes]:
    """Splits into lines, keeping their endings, which in UTF-16 or UTF-32 are several bytes."""
    codec: str = json.detect_encoding(content)
    if codec.startswith("utf-8"):
        return content.splitlines(keepends=True)
    # An explicit byte order preserves the file's order and its BOM.
    if codec in ("utf-16", "utf-32"):
        codec += "-le" if content.startswith(b"\xff") else "-be"
    text = content.decode(codec, "replace")
    return [line.encode(codec) for line in io.StringIO(text, newline="")]


def _remove_lines(path: Path, rows: list[Row], code: str) -> str:
    """Removes the person's lines, and returns the text that is left. Others keep their bytes."""
    lines = _split_lines(path.read_bytes())
    theirs = [row for row in rows if _is_theirs(row, code, b"".join(lines[_span(row)]))]
    for row in reversed(theirs):
        del lines[_span(row)]
    if theirs:
        write_atomically(path, b"".join(lines))
    return read_text(path)


def _span(row: Row) -> slice:
    return slice(row.line - 1, row.last_line)


def _remove_workbook_rows(path: Path, sheets: dict[str, list[Row]], code: str) -> str:
    """Removes the person's rows. Returns all remaining text, with comments and sheet titles."""
    import openpyxl

    theirs = [(t, row.line) for t, rows in sheets.items() for row in rows if _is_theirs(row, code)]
    if theirs:
        # A formula becomes its value, as it would otherwise point at rows that have moved.
        with warnings.catch_warnings(action="ignore"):
            content, has_macros = io.BytesIO(path.read_bytes()), path.suffix.lower() == ".xlsm"
            book = openpyxl.load_workbook(content, data_only=True, keep_vba=has_macros)
        for title, line in reversed(theirs):
            book[title].delete_rows(line)
        book.save(saved := io.BytesIO())
        write_atomically(path, saved.getvalue())
    parts = from_zip(from_file(path)).values()
    return b" ".join(b"".join(part.blocks()) for part in parts).decode(errors="replace")
