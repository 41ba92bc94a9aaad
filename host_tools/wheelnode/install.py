"""The files that a node has in its flash, be it real or virtual."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from wheelnode.boards import Board
from wheelnode.errors import SettingError
from wheelnode.resources import firmware_main
from wheelnode.toolchain import compile_firmware
from wheelnode_fw.formats import node_settings
from wheelnode_fw.formats.model import Model

# Any scales will do for checking a chair's settings; the node takes the true ones from its sensor.
_SOME_SCALES = (244, 70_000)


def check_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with their defaults, refused here if a node would not start with them."""
    try:
        settings = node_settings.complete(dict(given))
        node_settings.core_settings(settings, *_SOME_SCALES)
    except ValueError as error:
        raise SettingError(f"The node's settings cannot be used: {error}.") from error
    if settings["timezone"] is not None:
        try:
            ZoneInfo(settings["timezone"])
        except (KeyError, ValueError, OSError) as error:
            raise SettingError(
                f"There is no time zone {settings['timezone']!r}; give one such as Europe/Oslo."
            ) from error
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
    folder.mkdir(parents=True, exist_ok=True)
    compile_firmware(folder, arch)
    shutil.copyfile(firmware_main(), folder / "main.py")
    (folder / "board.json").write_text(json.dumps(board.description))
    (folder / "settings.json").write_text(json.dumps(dict(settings)))
    (folder / "model.wnm").write_bytes(model)
