"""Takes a board from any state to a logging node. An interrupted run can be run again."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.boards import Board, list_boards, load_board, refuse_dropped
from wheelnode.build import node_files
from wheelnode.device.flashing import loader
from wheelnode.device.flashing.image import check_image, image_name, official_image
from wheelnode.device.flashing.prompt import Prompt, open_prompt
from wheelnode.device.serial import port as ports
from wheelnode.device.serial.connection import Connection
from wheelnode.device.serial.maintenance import hand_over
from wheelnode.device.transport import Notify, Progress, SilenceError, ignore
from wheelnode.errors import InputError, NodeError, SettingError
from wheelnode.models import SHIPPED, SUPERSEDED, check_model, load_model, shipped_model
from wheelnode_fw import VERSION
from wheelnode_fw.core.features import FEATURE_VERSION
from wheelnode_fw.formats.model import Model

_PathLike = str | os.PathLike[str]
# If the host goes away, the node logs again after this long.
_MAINTENANCE_S = 900
_TRIES_FOR_PROMPT = 3


@dataclass(frozen=True)
class FlashResult:
    """`status` is the node's greeting afterwards, and `port` where it now answers."""

    port: str
    status: dict[str, Any]
    files_written: int


def flash_node(
    port: str | None = None,
    board: str | None = None,
    *,
    image: _PathLike | None = None,
    model: _PathLike | None = None,
    backup: _PathLike | Callable[[], Path | None] | None = None,
    notify: Notify = ignore,
    on_progress: Progress = ignore,
) -> FlashResult:
    """Keeps settings, totals and logs. MicroPython is written only if needed, or `image` is given.

    `backup` is a file for a copy of the old flash. A function that chooses one is called only for
    a board that is no node yet.
    """
    own_model = None if model is None or str(model) == SHIPPED else _load_own(model)
    socket = ports.Socket(ports.only_port(port))
    with Connection(socket.port) as node:
        before = _greet(node)
        chosen = _choose_board(board, before, socket.port)
        if not board and not before:
            notify(f"By its USB id this is a {chosen.title}; if not, give --board.")
        image_path = None if image is None else check_image(Path(image), chosen)
        if own_model and (mount := Model(own_model).mount) not in chosen.mounts:
            raise SettingError(
                f"The {chosen.title} does not go on the {mount}; give another model."
            )
        if before:
            hand_over(node, _MAINTENANCE_S)
    with open_prompt(socket.port) as prompt:
        runs_firmware = bool(prompt and prompt.arch())
    if not runs_firmware:
        image_path = image_path or official_image(chosen, notify)

    if callable(backup):
        backup = None if before else backup()
    saved = None if backup is None else Path(backup)
    if saved:
        notify(f"Saving the old flash to {saved}, which takes some minutes.")
        loader.save_flash(socket, chosen, saved)
    if image_path:
        notify(f"Writing {image_path.name}")
        loader.write_image(socket, chosen, image_path)
    elif saved:
        loader.start_board(socket, chosen)
    if image_path or saved:
        with Connection(socket.follow_start()) as node:
            if _greet(node):
                hand_over(node, _MAINTENANCE_S)

    with open_prompt(socket.port) as prompt:
        if not prompt or not (arch := prompt.arch()):
            raise NodeError(
                f"No MicroPython that can run the firmware starts on {socket.port}; reset the "
                f"board and run this again, with {image_name(chosen)} if you give --image."
            )
        if not prompt.has_psram():
            prompt.restart()
            raise NodeError(
                f"The firmware needs PSRAM, and MicroPython finds none on {socket.port}; use one "
                "of `wheelnode boards`, or if this board has some, give "
                f"--image {image_name(chosen)}."
            )
        written, model_name = _install(
            prompt, chosen, arch, own_model, str(model) != SHIPPED, notify, on_progress
        )
        prompt.restart()
    status = _greet_installed(socket, notify)
    if (status["firmware"], status["model"]) != (VERSION, model_name):
        raise NodeError("The node starts with other files than were written; flash it again.")
    return FlashResult(socket.port, status, written)


def _load_own(path: _PathLike) -> bytes:
    model = load_model(path)
    if Model(model).feature_version != FEATURE_VERSION:
        raise SettingError(f"{path} was trained for another release; train it again.")
    return model


def _greet(node: Connection) -> dict[str, Any] | None:
    try:
        return node.greet(may_ask=False, may_reset=False)
    except SilenceError:
        return None


def _greet_installed(socket: ports.Socket, notify: Notify) -> dict[str, Any]:
    try:
        with Connection(socket.follow_start()) as node:
            return node.greet_restarted(socket)
    except NodeError as error:
        if not (printed := _watch_start(socket)):
            raise
        # A 0x03 byte (Ctrl-C) in our own request may have interrupted the first boot.
        with contextlib.suppress(NodeError), Connection(socket.follow()) as node:
            if greeting := _greet(node):
                return greeting
        notify(printed)
        raise NodeError(
            f"The firmware does not start on {socket.port}; check --board, and attach what it "
            "printed above to a bug report."
        ) from error


def _watch_start(socket: ports.Socket) -> str:
    """Returns what the firmware prints as it boots. Retries, as a crashing node keeps resetting."""
    for _ in range(_TRIES_FOR_PROMPT):
        with contextlib.suppress(NodeError), open_prompt(socket.follow_start()) as prompt:
            if prompt:
                return prompt.watch_start()
    return ""


def _choose_board(given: str | None, greeting: dict[str, Any] | None, port: str) -> Board:
    if greeting:
        refuse_dropped(greeting["board"])
    if given:
        return load_board(given)
    boards = list_boards()
    if greeting:
        fitting = [board for board in boards if board.name == greeting["board"]]
    else:
        usb_id = ports.attached_ports().get(port)
        fitting = [board for board in boards if usb_id in board.description["console"]["usb_ids"]]
    if len(fitting) != 1:
        names = ", ".join(board.name for board in fitting or boards)
        raise SettingError(f"Cannot tell which board is on {port}; give --board, one of {names}.")
    return fitting[0]


def _still_runs(model: bytes, mount: str) -> bool:
    """Whether an update should leave the node this model, as it does a lab's own."""
    try:
        return check_model(model) == mount and Model(model).name not in SUPERSEDED
    except InputError:
        return False


def _install(
    prompt: Prompt,
    board: Board,
    arch: str,
    own_model: bytes | None,
    keeps_own: bool,
    notify: Notify,
    on_progress: Progress,
) -> tuple[int, str]:
    """Gives the number of files written, and the name of the model that the node will run."""
    prompt.prepare()
    kept = node_files.read_setup(prompt.read("/" + name) for name in node_files.SETUP_FILES)
    own_mount = Model(own_model).mount if own_model else None
    settings, old_model = kept or ({"mount": own_mount or board.mounts[0]}, b"")
    settings = node_files.check_settings(settings)
    mount = settings["mount"]
    model = old_model if keeps_own and _still_runs(old_model, mount) else shipped_model(mount)
    model = own_model if own_model and own_mount == mount else model
    name = Model(model).name
    if own_mount not in (None, mount):
        notify(f"The node is on the {mount}; your model runs after `setup --mount {own_mount}`.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        node_files.write_firmware_files(folder, board, own_model or model, arch)
        files = {
            "/" + path.relative_to(folder).as_posix(): path.read_bytes()
            for path in sorted(folder.rglob("*"))
            if path.is_file()
        }
    if model != old_model:
        files |= {
            "/" + file: data for file, data in node_files.setup_files(settings, model).items()
        }
        if kept:
            notify(f"The model changes to {name}, so counts may differ from earlier ones.")
    return prompt.install(files, on_progress), name
