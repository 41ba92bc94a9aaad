"""`wheelnode export`."""

from pathlib import Path
from typing import Annotated

import typer

from wheelnode.cli.options.analysis import AnalyzeOptions, with_analysing_options
from wheelnode.cli.options.reading import with_reading_options
from wheelnode.cli.options.selection import DayOptions, Source, selection, warn, with_day_options
from wheelnode.readers import ReadOptions


@with_reading_options
@with_analysing_options
@with_day_options
def export(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="csv|parquet", help="Of the tables.")
    ] = "csv",
    tables: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Any of periods, days, hours, bouts, pushes, turns, stretches, holds, "
            "relief_sessions, trials, episodes, epochs and samples. By default all, but for a "
            "study not the last two.",
        ),
    ] = None,
    *,
    days: DayOptions,
    analysing: AnalyzeOptions,
    reading: ReadOptions,
) -> None:
    """Write tables, from raw samples to a row for each person and period, with a dictionary."""
    from wheelnode.results.export import LARGE_TABLES, TABLES, check_request, write_export
    from wheelnode.results.sources import load

    names, file_format = (tables or "").lower().replace(",", " ").split(), file_format.lower()
    check_request(names, file_format)
    loaded = load(selection(source, days, analysing, reading), warn)
    names = names or [name for name in TABLES if not (loaded.study and name in LARGE_TABLES)]
    print(
        *write_export(loaded.histories, out, names, file_format, [source], loaded.study), sep="\n"
    )
    loaded.check_complete()
