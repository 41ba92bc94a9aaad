"""`wheelnode combine`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.atomic import Output
from wheelnode.cli.options.reading import with_reading_options
from wheelnode.readers import ReadOptions, read


@with_reading_options
def combine(
    wrist: Annotated[Path, typer.Argument(metavar="WRIST", help="The wrist's recording.")],
    wheel: Annotated[Path, typer.Argument(metavar="WHEEL", help="The wheel's recording.")],
    wheel_diameter: Annotated[
        float | None, typer.Option(metavar="METRES", help="Needed unless the log has it.")
    ] = None,
    track: Annotated[
        float | None, typer.Option(metavar="METRES", help="Between the wheels, on the ground.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times that state none.")
    ] = None,
    max_shift: Annotated[
        float, typer.Option(metavar="SECONDS", help="How far apart the clocks may be.")
    ] = 30,
    offset: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="The wrist's start after the wheel's, if you know it."
        ),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE|DIR", help="Your own, from `wheelnode train`.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables and a page here.")
    ] = None,
    units: Annotated[str, typer.Option(metavar="metric|imperial", help="Of the page.")] = "metric",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Align a wrist with a wheel, and tell who moved the chair and how the hand went."""
    from wheelnode.analysis.combine import combined as result
    from wheelnode.results.result_files import write_combined
    from wheelnode.results.terminal import describe_combined
    from wheelnode.zones import clock_zone_for

    reading.setdefault("clock_zone", clock_zone_for(timezone))
    combined = result.combine(
        read(wrist, **reading),
        read(wheel, **reading),
        wheel_diameter,
        track,
        timezone,
        max_shift_s=max_shift,
        offset_s=offset,
        model=model,
    )
    for warning in combined.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if out:
        with Output(out, ".combine.json", [wrist, wheel]).staged() as staging:
            write_combined(staging, combined, units.lower())
    told = {
        name: getattr(combined, name) for name in ("summary", "absent", "experimental", "warnings")
    }
    print(json.dumps(told) if as_json else describe_combined(combined))
