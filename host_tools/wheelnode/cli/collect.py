"""`wheelnode collect`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.cli.options.cable import tell
from wheelnode.cli.options.reading import with_reading_options
from wheelnode.errors import SettingError
from wheelnode.plurals import counted
from wheelnode.readers import ReadOptions, read


@with_reading_options
def collect(
    out: Annotated[Path, typer.Option(help="The corpus, which is made or added to.")],
    protocol: Annotated[
        str | None,
        typer.Argument(
            help="A file, or bouts, manoeuvres, push-styles, attendant, pressure-relief, trial, "
            "propulsion-test or six-minute-push."
        ),
    ] = None,
    port: Annotated[
        list[str] | None, typer.Option(help="A node's port; repeat for more. All by default.")
    ] = None,
    trial: Annotated[str | None, typer.Option(help="A name for this session's runs.")] = None,
    repeat: Annotated[int, typer.Option(min=1, max=100, help="Times through the protocol.")] = 1,
    margin: Annotated[
        float, typer.Option(help="Seconds left unlabelled at each end of a step.")
    ] = 0.3,
    recording: Annotated[
        Path | None, typer.Option("--from", help="Run no session, but add this recording.")
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(help="A table of labels for it, in place of its own.")
    ] = None,
    offset: Annotated[float, typer.Option(help="Seconds to add to that table's times.")] = 0.0,
    participant: Annotated[str | None, typer.Option(help="A code, in place of the node's.")] = None,
    mount: Annotated[str | None, typer.Option(help="For another tool's recording.")] = None,
    wheel_diameter: Annotated[float | None, typer.Option(help="Likewise, in metres.")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Guide a labelled session, and add it to a corpus for `train` and `evaluate`."""
    from wheelnode.analysis.request import Request
    from wheelnode.fieldwork.collect.corpus import add_recording
    from wheelnode.fieldwork.collect.field import run_in_field
    from wheelnode.fieldwork.collect.keys import keys_from
    from wheelnode.fieldwork.collect.protocol import as_trial, read_protocol

    Request(mount, wheel_diameter_m=wheel_diameter)
    if not (0 <= margin <= 10 and math.isfinite(offset)):
        raise SettingError("The margin must be from 0 to 10 seconds, and the offset a number.")
    if protocol and not (recording or labels or mount or wheel_diameter or reading):
        steps = read_protocol(protocol)
        steps = steps if trial is None else as_trial(steps, trial)
        with keys_from(sys.stdin) as next_key:
            written = run_in_field(
                steps * repeat, port or [], margin, participant, out, next_key, _say, _show
            )
    elif recording and not (protocol or port or trial):
        given = {"person": participant, "mount": mount, "wheel_diameter_m": wheel_diameter}
        written = add_recording(read(recording, **reading), labels, offset, given, out, tell)
    else:
        raise SettingError(
            "Give either a protocol to run on nodes, or --from with a recording and its options."
        )
    print(f"{out} has {counted(len(written), 'labelled recording')} from this.")


def _say(line: str) -> None:
    print(f"\r\x1b[K{line}\a" if sys.stderr.isatty() else line, file=sys.stderr, flush=True)


def _show(status: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{status}", end="", file=sys.stderr, flush=True)
