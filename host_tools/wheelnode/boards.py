"""The boards that the firmware runs on, each described by one TOML file."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.errors import InputError, SettingError
from wheelnode.resources import boards_folder

DEFAULT_BOARD = "sparkfun-datalogger-9dof"
_VERSION = 1
_REQUIRED = ("title", "mounts", "micropython", "buses", "chips.imu", "card")


@dataclass(frozen=True)
class Board:
    """`description` is the whole file with its name added, as a node keeps it in flash."""

    name: str
    title: str
    mounts: list[str]
    description: dict[str, Any]


def list_boards() -> list[Board]:
    return [_read(path) for path in sorted(boards_folder().glob("*.toml"))]


def load_board(name: str) -> Board:
    """A board that ships with wheelnode, or the TOML file of one's own."""
    if name.endswith(".toml"):
        return _read(Path(name))
    boards = {board.name: board for board in list_boards()}
    if name not in boards:
        raise SettingError(f"There is no board named {name!r}; choose from {', '.join(boards)}.")
    return boards[name]


def _read(path: Path) -> Board:
    try:
        description = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the board description {path}: {error}.") from error
    if description.get("version") != _VERSION:
        raise InputError(f"The board description {path} must say `version = {_VERSION}`.")
    for key in _REQUIRED:
        table, _, entry = key.partition(".")
        if table not in description or (entry and entry not in description[table]):
            raise InputError(f"The board description {path} lacks `{key}`; add it.")
    description["name"] = path.stem
    return Board(path.stem, description["title"], description["mounts"], description)
