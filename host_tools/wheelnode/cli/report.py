"""`wheelnode report`."""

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
def report(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
    units: Annotated[str, typer.Option(metavar="metric|imperial", help="Of the page.")] = "metric",
    period: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Which period, from 1. The latest by default."),
    ] = None,
    signals: Annotated[
        bool, typer.Option(help="Whether a recording's page has the view of its raw signals.")
    ] = True,
    *,
    days: DayOptions,
    analysing: AnalyzeOptions,
    reading: ReadOptions,
) -> None:
    """Write one page to read or print, on a recording, a participant or a study."""
    from wheelnode.results.report import Signals, Units, check_target, page_of, save
    from wheelnode.results.sources import load

    shown = Units(units.lower())
    check_target(out)
    packed = Signals() if signals else None
    asked = selection(source, days, analysing, reading)
    loaded = load(asked, warn, packed.add if packed else None)
    save(page_of(loaded, asked.participant, shown, period, packed), out)
    print(out)
    loaded.check_complete()
