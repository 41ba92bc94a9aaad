"""The boards that the firmware runs on, each described by one TOML file."""

import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.errors import InputError, SettingError
from wheelnode_fw.formats.model import MOUNTS

DEFAULT_BOARD = "sparkfun-thing-plus-s3"
_WATCH = "waveshare-s3-watch"
_DATALOGGER = "sparkfun-datalogger-9dof"
_VERSION = 1
_REQUIRED: dict[str, type] = {
    "title": str,
    "mounts": list,
    "micropython.board": str,
    "micropython.arch": str,
    "micropython.chip": str,
    "micropython.flash_offset": int,
    "console.kind": str,
    "console.usb_ids": list,
    "buses": dict,
    "chips.imu": dict,
    "card.slot": int,
    "battery.mah": int,
    "currents_ua": dict,
}
# The keys of the tables that a board may leave out.
_OPTIONAL = {
    "wake": ("pin", "level"),
    "button": ("pin", "level"),
    "indicator": ("pin", "level"),
    "power": ("enable", "settle_ms"),
}
_BUS_KEYS = {"i2c": ("id", "sda", "scl", "hz"), "spi": ("id", "sck", "mosi", "miso", "hz")}
_DRIVERS = {
    "imu": ("ism330dhcx", "lsm6dsox", "qmi8658"),
    "clock": ("pcf8523", "pcf85063a"),
    "gauge": ("max17048", "axp2101"),
    "barometer": ("bmp390",),
    "magnetometer": ("mmc5983ma",),
}
_SPI_DRIVERS = ("ism330dhcx", "lsm6dsox", "mmc5983ma")
_WAKE_PINS = {
    "esp32": (0, 2, 4, *range(12, 16), 25, 26, 27, *range(32, 40)),
    "esp32s3": tuple(range(22)),
}


def bundled_root() -> Path:
    """Of the files that lie outside the packages in a checkout, and inside this one in a wheel."""
    package = Path(__file__).resolve().parent
    return package / "_bundled" if (package / "_bundled").is_dir() else package.parents[1]


def boards_folder() -> Path:
    return bundled_root() / "boards"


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
    if name.lower().endswith(".toml"):
        return _read(Path(name))
    refuse_dropped(name)
    boards = {board.name: board for board in list_boards()}
    if name not in boards:
        raise SettingError(f"There is no board named {name!r}; choose from {', '.join(boards)}.")
    return boards[name]


def refuse_dropped(name: str) -> None:
    if name == _DATALOGGER:
        raise SettingError(
            "The SparkFun DataLogger has no PSRAM, which the firmware needs; copy its card with "
            f"`wheelnode sync`, and move its cell, card and breakouts to a {DEFAULT_BOARD}."
        )


def board_for(mount: str) -> str:
    """The name of a board that goes on this mount and needs no soldering."""
    return _WATCH if mount == "wrist" else DEFAULT_BOARD


def _read(path: Path) -> Board:
    try:
        description = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the board description {path}: {error}.") from error
    if description.get("version") != _VERSION:
        raise InputError(f"The board description {path} must say `version = {_VERSION}`.")
    try:
        if "like" in description:
            shipped = {file.stem: file for file in boards_folder().glob("*.toml")}
            base = _read(shipped[_need(description, "like", str, sorted(shipped))])
            description = base.description | description
        _check_board(description)
        _check_chips(description)
    except ValueError as error:
        raise InputError(f"The board description {path} {error}.") from error
    description["name"] = path.stem
    return Board(path.stem, description["title"], description["mounts"], description)


def _need(description: dict[str, Any], key: str, kind: type, choices: Collection[Any] = ()) -> Any:  # noqa: ANN401
    value: Any = description
    for name in key.split("."):
        if not isinstance(value, dict) or name not in value:
            raise ValueError(f"lacks `{key}`; add it")
        value = value[name]
    if type(value) is not kind:
        raise ValueError(f"needs a value of type {kind.__name__} for `{key}`")
    if choices and value not in choices:
        raise ValueError(f"needs one of {', '.join(map(str, choices))} for `{key}`")
    return value


def _check_board(description: dict[str, Any]) -> None:
    for key, kind in _REQUIRED.items():
        _need(description, key, kind)
    if not description["mounts"] or any(mount not in MOUNTS for mount in description["mounts"]):
        raise ValueError(f"must list one or more of {', '.join(MOUNTS)} in `mounts`")
    _need(description, "console.kind", str, ("uart", "usb"))
    wake_pins = _WAKE_PINS[_need(description, "micropython.chip", str, _WAKE_PINS)]
    for table, keys in _OPTIONAL.items():
        for key in keys if table in description else ():
            wakes = key == "pin" and table != "indicator"
            choices = (0, 1) if key == "level" else wake_pins if wakes else ()
            _need(description, f"{table}.{key}", int, choices)
    if "indicator" in description:
        _need(description, "indicator.kind", str, ("led", "vibration"))
    for name in description["buses"]:
        for key in _BUS_KEYS[_need(description, f"buses.{name}.kind", str, _BUS_KEYS)]:
            _need(description, f"buses.{name}.{key}", int)


def _check_chips(description: dict[str, Any]) -> None:
    taken = set()
    for role in description["chips"]:
        if role not in _DRIVERS:
            raise ValueError(f"has `chips.{role}`, but the roles are {', '.join(_DRIVERS)}")
        driver = _need(description, f"chips.{role}.driver", str, _DRIVERS[role])
        bus = _need(description, f"chips.{role}.bus", str, description["buses"])
        if description["buses"][bus]["kind"] == "i2c":
            place = _need(description, f"chips.{role}.address", int)
        elif driver in _SPI_DRIVERS:
            selects = _need(description, f"buses.{bus}.selects", list)
            place = _need(description, f"chips.{role}.select", int, selects)
        else:
            raise ValueError(f"must put the {driver} on an I2C bus")
        if (bus, place) in taken:
            raise ValueError(f"gives `chips.{role}` the place of another chip; move one")
        taken.add((bus, place))
