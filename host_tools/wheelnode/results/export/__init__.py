"""Tables for a statistics package or a spreadsheet, with their dictionary. See docs/export.md."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from wheelnode.analysis.measures import Measure, classes_in
from wheelnode.atomic import Output
from wheelnode.errors import SettingError
from wheelnode.readers.logs import LogRecording
from wheelnode.results.export.dictionary import TABLES, Column
from wheelnode.results.export.files import FORMATS, table_writer
from wheelnode.results.export.rows import each_rows, sample_rows
from wheelnode.results.history import History, Part
from wheelnode.study import Study
from wheelnode_fw import VERSION

__all__ = ["LARGE_TABLES", "TABLES", "check_request", "write_export"]

EXPORT_VERSION = 1
LARGE_TABLES = ("epochs", "samples")
_INDEX = "export.json"


def check_request(tables: Sequence[str], file_format: str) -> None:
    if file_format not in FORMATS:
        raise SettingError(f"There is no format {file_format!r}; give csv or parquet.")
    for name in tables:
        if name not in TABLES:
            raise SettingError(f"There is no table {name!r}; give any of {', '.join(TABLES)}.")


def columns_of(name: str, study: Study | None, classes: Iterable[Measure]) -> list[Column]:
    facts = study.facts().values() if study and name == "periods" else ()
    further = dict.fromkeys(title for own in facts for title in own)
    columns = TABLES[name].columns(dict.fromkeys(classes))
    return columns + [Column(title, "From the roster.", is_text=True) for title in further]


def _classes_of(study: Study) -> list[Measure]:
    usages = (each for code in study.participants() for each in study.usage(code, is_quick=True))
    return [measure for usage in usages for measure in classes_in(usage.totals)]


def write_export(
    histories: Iterable[History],
    folder: Path,
    tables: Sequence[str] = tuple(TABLES),
    file_format: str = "csv",
    sources: Sequence[Path] = (),
    study: Study | None = None,
) -> list[Path]:
    """Replaces an earlier export in the folder once every table is whole, and no other file."""
    check_request(tables, file_format)
    tables = [name for name in TABLES if name in tables]
    if study is None or "samples" in tables:
        histories = list(histories)
    if study and not isinstance(histories, list):
        classes = _classes_of(study)
    else:
        classes = [each for history in histories for each in history.classes]
    columns = {name: columns_of(name, study, classes) for name in tables}
    samples = dict(_sample_files(histories, file_format)) if "samples" in tables else {}
    plain = {f"{name}.{file_format}": name for name in tables if name != "samples"}
    names = [*plain, *samples, "dictionary.csv", _INDEX]
    output = Output(folder, _INDEX, sources)
    output.check(names)
    with output.staged() as staging:
        described = []
        with ExitStack() as files:
            appends = {
                name: files.enter_context(table_writer(staging / file, columns[name]))
                for file, name in plain.items()
            }
            for history in histories:
                for name, append in appends.items():
                    each_rows(history, name, append)
                described.append(_described(history, samples))
        for file, part in samples.items():
            _write_samples(staging / file, part)
        _write_dictionary(staging / "dictionary.csv", columns)
        index = {
            "version": EXPORT_VERSION,
            "wheelnode": VERSION,
            "files": names,
            "participants": described,
        }
        (staging / _INDEX).write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
    return [folder / name for name in names]


def _sample_files(histories: Iterable[History], file_format: str) -> Iterator[tuple[str, Part]]:
    parts = [(history, part) for history in histories for part in history.sampled_parts]
    for number, (history, part) in enumerate(parts, 1):
        code = re.sub(r"[^A-Za-z0-9]+", "-", history.name)[:40]
        stem = "samples" if len(parts) == 1 else f"samples-{number}-{code}-{history.mount}"
        yield f"{stem}.{file_format}", part


def _write_samples(path: Path, part: Part) -> None:
    pieces = sample_rows(part)
    first = next(pieces)
    # A node's barometer may give its first reading after the first samples.
    recording = part.recording()
    has_air = isinstance(recording, LogRecording) and any(
        chunk.pressure_pa is not None for chunk in recording.chunks()
    )
    names = [*first, *(["pressure_pa"] if has_air else [])]
    with table_writer(path, [c for c in TABLES["samples"].columns() if c.name in names]) as append:
        for rows in chain([first], pieces):
            append(rows)


def _write_dictionary(path: Path, tables: dict[str, list[Column]]) -> None:
    header = ["table", "column", "unit", "meaning"]
    rows = [
        (name, column.name, column.unit, column.meaning.replace("`", ""))
        for name, columns in tables.items()
        for column in columns
    ]
    with table_writer(path, [Column(name, "", is_text=True) for name in header]) as append:
        append(pd.DataFrame(rows, columns=header))


def _described(history: History, samples: dict[str, Part]) -> dict[str, Any]:
    files = {part: file for file, part in samples.items()}
    rule = history.choices.rule
    return {
        "participant": history.name,
        "settings": history.settings,
        "valid_day": asdict(rule),
        "diary": [
            {"start": each.start.isoformat(), "end": each.end.isoformat(), "reason": each.reason}
            for each in history.choices.diary
        ],
        "recordings": [
            {
                "recording": number,
                "start": part.record.start and part.record.start.isoformat(),
                "samples": files.get(part),
                "settings": part.record.settings,
            }
            for number, part in enumerate(history.sampled_parts, 1)
        ],
        "absent": history.absent,
        "warnings": list(history.warnings),
    }
