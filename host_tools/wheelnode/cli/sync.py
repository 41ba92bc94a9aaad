from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wheelnode.cli.options.cable import progress_bar, tell
from wheelnode.errors import Error, NodeError, SettingError
from wheelnode.plurals import counted

if TYPE_CHECKING:
    from wheelnode.device.serial import SyncResult


def sync(
    card: Annotated[
        Path | None, typer.Argument(help="A mounted card or a folder, instead of a node.")
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option(help="A serial port, as /dev/ttyUSB0 or COM3. Without one, all attached."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the logs. Unless one source is named, each gets its own."
        ),
    ] = None,
    study: Annotated[Path | None, typer.Option(help="File logs and totals in this study.")] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Send logs and totals, or any recording, to this server."),
    ] = None,
    free: Annotated[
        bool, typer.Option("--free", help="Wipe from the node the logs that are safely on disk.")
    ] = False,
    keep_clock: Annotated[
        bool, typer.Option("--keep-clock", help="Leave the node's clock as it is.")
    ] = False,
    no_reset: Annotated[
        bool, typer.Option("--no-reset", help="Never reset a board that does not answer.")
    ] = False,
    baud: Annotated[
        int, typer.Option(help="The rate to copy at, on a board with a UART.")
    ] = 921600,
) -> None:
    """Copy what is new in the logs of every attached node, or of a card. Logging goes on."""
    from wheelnode.device.serial import copy_card
    from wheelnode.device.serial.port import chosen_ports
    from wheelnode.fieldwork.any_study import open_study
    from wheelnode.fieldwork.sync import Archive

    if (study and out) or not (study or out or to):
        raise SettingError("Say where the logs go, with either --out or --study, or with --to.")
    if free and not (study or out):
        raise SettingError("--free needs a copy on this computer; give --out too.")
    if card is not None and (port or free):
        raise SettingError("A card is only read, so leave out --port and --free.")
    ports = [] if card else chosen_ports(port)
    target = open_study(study, to)
    if card is not None:
        if out:
            with progress_bar(f"Copying from {card}") as advance:
                files, new_bytes = copy_card(card, out, advance)
            print(_copied(new_bytes, out, len(files)))
        if target:
            print(f"Filed {target.import_logs(card, tell) / 1000:,.0f} kB in {study or to}.")
        return

    archive = Archive(out, target, tell, is_for_one=bool(port) and len(ports) == 1)
    failed = []
    for name in ports:
        try:
            with progress_bar(f"Copying from {name}") as advance:
                result = archive.sync(
                    name,
                    advance,
                    set_clock=not keep_clock,
                    free=free,
                    baud=baud,
                    may_reset=not no_reset,
                )
        except Error as error:
            if len(ports) == 1:
                raise
            tell(f"wheelnode: {error}")
            failed.append(name)
            continue
        _report(result)
        if target:
            print(f"Filed in {study or to}.")
    if failed:
        raise NodeError(f"Not synced: {', '.join(failed)}; mend what is said above and sync again.")


def _copied(new_bytes: int, folder: Path, count: int) -> str:
    return f"Copied {new_bytes / 1000:,.0f} kB; {folder} has {counted(count, 'log')}."


def _report(result: "SyncResult") -> None:
    from wheelnode.device.status import troubles

    on_disk = len(list(result.folder.glob("*.wnl")))
    parts = [f"{result.status['node']}:", _copied(result.new_bytes, result.folder, on_disk)]
    if result.freed:
        parts.append(f"Freed {len(result.freed)} on the node.")
    if result.clock:
        parts.append(result.clock.in_words())
    print(" ".join(parts))
    for trouble in troubles(result.status):
        tell(trouble)
