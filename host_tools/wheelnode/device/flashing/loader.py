"""Reads and writes a board's flash through its ROM loader.

esptool does the work. It is under the GPL, and is run as a program and never imported.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from wheelnode.atomic import replacing
from wheelnode.boards import Board
from wheelnode.device.flashing.image import files_offset
from wheelnode.device.serial.port import Socket
from wheelnode.errors import InputError, NodeError, ToolError

_BAUD = 460_800
# Saving 32 MB takes a quarter of an hour.
_TIMEOUT_S = 3600
_SECTOR_BYTES = 0x1000
# littlefs begins with two superblocks, and at least one has "littlefs" at `_NAME_AT`.
_SUPERBLOCKS_BYTES = 2 * _SECTOR_BYTES
_NAME_AT = 8

_OTHER_CHIP = "it has another processor than that board; check --board"
_LOCKED = "it is locked by secure boot or flash encryption, and was left as it is"
_STOPPED = "esptool stopped; run `wheelnode flash` again"
# Plugging the cable in does not restart a board that has a battery.
_NO_LOADER = (
    "it does not enter its loader; hold BOOT while you tap RESET, or while you switch a watch off "
    "and on with PWR, and run `wheelnode flash` again"
)


def save_flash(socket: Socket, board: Board, path: Path) -> None:
    """An earlier copy is never replaced, as it may be the only one of the maker's firmware."""
    if path.exists():
        raise InputError(f"{path} exists; give another name for the backup, or --no-backup.")
    try:
        with replacing(path) as partial:
            _esptool(socket, board, "read-flash", "0", "ALL", str(partial.resolve()))
    except OSError as error:
        raise InputError(f"Cannot write {path} ({error.strerror}); give another name.") from error


def write_image(socket: Socket, board: Board, image: Path) -> None:
    """Leaves a node's files alone. esptool compares the flash's MD5 with the image's."""
    offset = hex(board.description["micropython"]["flash_offset"])
    superblocks = hex(files_offset(image.read_bytes(), board)), hex(_SUPERBLOCKS_BYTES)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "superblocks.bin"
        _esptool(socket, board, "read-flash", *superblocks, str(copy))
        found = copy.read_bytes()
    # Erase first to detect a locked chip. esptool refuses to erase any locked chip, but would write
    # to some, which then never boot.
    _esptool(socket, board, "erase-region", offset, hex(_SECTOR_BYTES), refusal=_LOCKED)
    # MicroPython formats only erased flash. On other contents it hangs before it starts USB.
    if not any(found.startswith(b"littlefs", at + _NAME_AT) for at in (0, _SECTOR_BYTES)):
        _esptool(socket, board, "erase-region", *superblocks)
    _esptool(socket, board, "write-flash", offset, str(image.resolve()), then_start=True)


def start_board(socket: Socket, board: Board) -> None:
    _esptool(socket, board, "read-mac", then_start=True)


def _esptool(
    socket: Socket, board: Board, *arguments: str, then_start: bool = False, refusal: str = _STOPPED
) -> None:
    """Runs esptool. `refusal` is the cause to report if it fails although the loader works."""
    chip = board.description["micropython"]["chip"]
    is_uart = board.description["console"]["kind"] == "uart"
    after = "no-reset" if not then_start else "hard-reset" if is_uart else "watchdog-reset"
    # With native USB the port disappears on entering the loader, so the first try may fail.
    for _ in range(2 if socket.may_move else 1):
        run = _run(socket, chip, after, *arguments)
        if not run.returncode:
            return
    # esptool has one exit code for all errors, so find the cause by probing what still works.
    if not _run(socket, chip, "no-reset", "read-mac").returncode:
        cause = refusal
    else:
        cause = (
            _NO_LOADER if _run(socket, "auto", "no-reset", "read-mac").returncode else _OTHER_CHIP
        )
    said = " ".join(run.stdout.decode(errors="replace").split())
    raise NodeError(f"Cannot flash the board on {socket.port}: {cause} (esptool: {said[-160:]}).")


def _run(
    socket: Socket, chip: str, after: str, *command: str
) -> subprocess.CompletedProcess[bytes]:
    options = ["--chip", chip, "--baud", str(_BAUD), "--port", socket.port, "--after", after]
    try:
        run = subprocess.run(
            [sys.executable, "-m", "esptool", *options, *command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise ToolError("esptool did not finish; plug the board in again and retry.") from error
    socket.follow()
    return run
