import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

# Shorter than the service window, so that the node always listens.
_BETWEEN_PRESSES_S = 60


def virtual(
    recording: Annotated[Path, typer.Argument(help="What the node's sensor feels.")],
    folder: Annotated[Path, typer.Option(help="Where its card and flash images are kept.")],
    mount: Annotated[str, typer.Option(help="wheel, frame or wrist.")],
    wheel_diameter: Annotated[
        float | None, typer.Option(min=0.1, max=1.0, help="In metres.")
    ] = None,
    board: Annotated[str | None, typer.Option(help="One of `wheelnode boards`.")] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Play in real time, instead of all at once.")
    ] = False,
) -> None:
    """Run a virtual node and print its serial port, for other commands to talk to."""
    from wheelnode.boards import DEFAULT_BOARD
    from wheelnode.readers import read
    from wheelnode.virtual import VirtualNode

    diameter_mm = None if wheel_diameter is None else round(wheel_diameter * 1000)
    settings = {"mount": mount, "wheel_diameter_mm": diameter_mm}
    signal = read(recording)
    with VirtualNode(folder, signal, settings, board=board or DEFAULT_BOARD) as node:
        if not live:
            node.play()
        print(node.port, flush=True)
        print("The node is running; Ctrl-C switches it off.", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                node.press_button()
                node.play(node.time_s + _BETWEEN_PRESSES_S, speed=1)
