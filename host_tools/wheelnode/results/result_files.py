"""The files and the JSON that `wheelnode analyze` and `wheelnode combine` give."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wheelnode.analysis.result import Analysis

if TYPE_CHECKING:
    from wheelnode.analysis.combine.combined import Combined

_COMBINED_TABLES = ("alignment", "stretches", "pushes", "styles", "hand_path")


def folders_for(files: list[Path], out: Path) -> list[Path]:
    """One for each file, named by as much of its path as tells it from the others."""
    if len(files) == 1:
        return [out]
    paths = [file.resolve().parts[1:] for file in files]
    depth = 1
    while len({parts[-depth:] for parts in paths}) < len(set(paths)):
        depth += 1
    return [out / "_".join(parts[-depth:]).replace(".", "_") for parts in paths]


def facts_of(analysis: Analysis, file: Path) -> dict[str, Any]:
    days = analysis.days.assign(date=analysis.days["date"].map(str, na_action="ignore"))
    return {
        "summary": analysis.summary,
        "file": str(file),
        "start": analysis.start and analysis.start.isoformat(),
        "days": json.loads(days.to_json(orient="records")),
        "absent": analysis.absent,
        "experimental": analysis.experimental,
        "settings": analysis.settings,
        "warnings": analysis.warnings,
    }


def write_tables(
    folder: Path, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Any] | None = None
) -> None:
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g")
    if facts:
        (folder / "summary.json").write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")


def write_analysis(folder: Path, analysis: Analysis, file: Path, *, counts: bool) -> None:
    if counts:
        analysis.counts.to_csv(folder / "counts.csv", index=False)
    tables = {"days": analysis.days, "hours": analysis.hours, **analysis.record.tables}
    write_tables(folder, tables, facts_of(analysis, file))
    with (folder / "epochs.csv").open("w", newline="", encoding="utf-8") as out:
        analysis.stream_epochs(lambda rows: rows.to_csv(out, index=False, header=not out.tell()))


def write_combined(folder: Path, combined: "Combined", system: str = "metric") -> None:
    """Named apart from the files of `analyze`, which may be in the same folder."""
    from wheelnode.results.report import Units, save
    from wheelnode.results.report.combined import combined_page

    save(combined_page(combined, Units(system)), folder / "together.html")
    write_tables(folder, {f"together_{name}": getattr(combined, name) for name in _COMBINED_TABLES})
