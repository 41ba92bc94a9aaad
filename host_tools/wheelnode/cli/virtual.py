import contextlib
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.errors import SettingError

# Shorter than the service window, so that the node always listens.
_BETWEEN_PRESSES_S = 60


def virtual(
    recording: Annotated[Path, typer.Argument(help="What the node's sensor feels.")],
    folder: Annotated[Path, typer.Option(help="A new folder for its card and flash images.")],
    mount: Annotated[str, typer.Option(help="wheel, frame or wrist.")],
    wheel_diameter: Annotated[float | None, typer.Option(help="In metres.")] = None,
    board: Annotated[
        str | None, typer.Option(help="One of `wheelnode boards`; by default one for the mount.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Play in real time, instead of all at once.")
    ] = False,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=366, help="Wait for Enter, then play it once on each of N days."),
    ] = None,
) -> None:
    """Run a virtual node and print its serial port, for other commands to talk to."""
    from wheelnode.analysis.request import Request
    from wheelnode.boards import board_for
    from wheelnode.readers import read
    from wheelnode.simulation.daily import DAY_S, as_whole_day
    from wheelnode.virtual import VirtualNode

    Request(mount, wheel_diameter_m=wheel_diameter)
    diameter_mm = None if wheel_diameter is None else round(wheel_diameter * 1000)
    settings = {"mount": mount, "wheel_diameter_mm": diameter_mm}
    if (folder / "flash.img").exists():
        # A reused folder would count the same time again, and keep its last participant's data.
        raise SettingError(f"{folder} holds another virtual node; give a new folder, or delete it.")
    if live and days:
        raise SettingError("Days are not played in real time; leave out --live or --days.")
    signal = as_whole_day(read(recording)) if days else read(recording)
    # So that its clock is right, and setting it moves nothing.
    played_s = 0 if live or days else max(float(chunk.time_s[-1]) for chunk in signal.chunks())
    start = datetime.now(UTC) - timedelta(seconds=played_s)
    board = board or board_for(mount)
    with VirtualNode(
        folder, signal, settings, board=board, start_utc=start, repeat_s=days and DAY_S
    ) as node:
        if not (live or days):
            node.play()
        print(node.port, flush=True)
        print("The node is running; Ctrl-C switches it off.", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            if days:
                print("Set it up, then press Enter here.", file=sys.stderr)
                sys.stdin.readline()
                node.play(days * DAY_S)
                print(f"Its clock is now {days} days ahead; give --keep-clock.", file=sys.stderr)
            while True:
                node.press_button()
                node.play(node.time_s + _BETWEEN_PRESSES_S, speed=1)
