import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.cli.options.cable import Port, progress_bar, tell
from wheelnode.errors import SettingError


def flash(
    port: Port = None,
    board: Annotated[
        str | None, typer.Option(help="One of `wheelnode boards`, or your own TOML file.")
    ] = None,
    image: Annotated[
        Path | None, typer.Option(help="A MicroPython .bin file, instead of the official download.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(help="Your own .wnm model, which later updates keep, or `shipped`."),
    ] = None,
    backup: Annotated[Path | None, typer.Option(help="Save the old flash to this file.")] = None,
    no_backup: Annotated[
        bool, typer.Option("--no-backup", help="Do not offer to save a new board's flash.")
    ] = False,
) -> None:
    """Install or update MicroPython, the firmware and the model. Settings and logs are kept."""
    from wheelnode.device.flashing import flash_node

    if backup and no_backup:
        raise SettingError("Give either --backup or --no-backup.")
    with progress_bar("Installing") as advance:
        result = flash_node(
            port,
            board,
            image=image,
            model=model,
            backup=backup or (None if no_backup else _offer_backup),
            notify=tell,
            on_progress=advance,
        )
    status = result.status
    print(
        f"Node {status['node']} on {result.port} runs firmware {status['firmware']} with model "
        f"{status['model']}; {result.files_written} files were written and all verified."
    )
    if status["settings"]["timezone"] is None:
        tell("Next, run `wheelnode setup`.")


def _offer_backup() -> Path | None:
    if not sys.stdin.isatty():
        raise SettingError(
            "This would replace what the board holds; give --backup FILE or --no-backup."
        )
    path = Path(f"flash-{datetime.now():%Y%m%d-%H%M%S}.bin")
    question = f"The board's own firmware cannot be got back otherwise. Save it to {path}?"
    return path if typer.confirm(question, default=True, err=True) else None
