"""The files that a node has in its flash, be it real or virtual."""

import io
import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wheelnode.atomic import Output
from wheelnode.boards import Board, bundled_root
from wheelnode.build.toolchain import compile_firmware
from wheelnode.errors import SettingError
from wheelnode.models import shipped_model
from wheelnode.zones import zone_named
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import link, node_settings, slot
from wheelnode_fw.formats.model import MOUNTS, Model

BOARD_ARCH = "xtensawin"  # mpy-cross's name for the ESP32-S3's processor.
SETUP_FILES = (f"{slot.SETUP}.0", f"{slot.SETUP}.1")
# Placeholder sensor scales, used only to validate settings. A node gets the real ones from its
# sensor.
_SOME_SCALES = (244, 70_000)


def check_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Fills in the defaults. Raises SettingError if a node would not start with the result."""
    try:
        settings = node_settings.complete(dict(given))
        CoreSettings.of(settings, *_SOME_SCALES)
    except ValueError as error:
        raise SettingError(f"The node's settings cannot be used: {error}.") from error
    if settings["timezone"] is not None:
        zone_named(settings["timezone"])
    return settings


def write_flash_files(
    folder: Path, board: Board, settings: Mapping[str, Any], model: bytes, arch: str
) -> None:
    try:
        mount = Model(model).mount
    except ValueError as error:
        raise SettingError(f"The model cannot be used: {error}.") from error
    if mount != settings["mount"]:
        raise SettingError(f"The model is for the {mount}; give one for the {settings['mount']}.")
    write_firmware_files(folder, board, model, arch)
    for name, content in setup_files(settings, model).items():
        (folder / name).write_bytes(content)


def write_firmware_files(
    folder: Path, board: Board, model: bytes, arch: str, *, with_text: bool = False
) -> None:
    """Writes every file of a node except its own state, such as settings and totals.

    Each mount gets a spare model: `model` if it is for that mount, or else the shipped one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    compile_firmware(folder, arch, with_text=with_text)
    shutil.copyfile(bundled_root() / "firmware" / "main.py", folder / "main.py")
    (folder / "board.json").write_text(json.dumps(board.description))
    for mount in MOUNTS:
        spare = folder / link.SPARE_MODEL.format(mount).lstrip("/")
        spare.parent.mkdir(exist_ok=True)
        spare.write_bytes(model if Model(model).mount == mount else shipped_model(mount))


def write_build(folder: Path, board: Board) -> None:
    """Replaces an earlier build in `folder`, and overwrites no other file."""
    with Output(folder, ".build.json").staged() as staging:
        model = shipped_model(board.mounts[0])
        write_firmware_files(staging, board, model, BOARD_ARCH, with_text=True)


def setup_files(settings: Mapping[str, Any], model: bytes) -> dict[str, bytes]:
    """The two slots that hold a node's settings and model. Write both, one after the other."""
    return dict.fromkeys(SETUP_FILES, b"".join(slot.parts(0, dict(settings), model)))


def read_setup(contents: Iterable[bytes]) -> tuple[dict[str, Any], bytes] | None:
    """The settings and model that a node would start with, given its `SETUP_FILES`."""
    whole = [found for content in contents if (found := slot.read(io.BytesIO(content)))]
    if not whole:
        return None
    _, settings, model = max(whole, key=lambda found: found[0])
    return settings, bytes(model)
