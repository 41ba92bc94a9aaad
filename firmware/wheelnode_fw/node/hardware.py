"""Opens the pins, buses, chips and card that a board's description names."""

import time
from binascii import hexlify

import machine

from wheelnode_fw.drivers.registers import I2cRegisters, Registers, SpiRegisters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _output(pin: int, level: int) -> machine.Pin:
    return machine.Pin(pin, machine.Pin.OUT, value=level)


def _open_bus(bus: "dict[str, Any]") -> "Any":  # noqa: ANN401
    pin = machine.Pin
    if bus["kind"] == "i2c":
        return machine.I2C(bus["id"], sda=pin(bus["sda"]), scl=pin(bus["scl"]), freq=bus["hz"])
    for select in bus["selects"]:
        _output(select, 1)
    return machine.SPI(
        bus["id"],
        baudrate=bus["hz"],
        sck=pin(bus["sck"]),
        mosi=pin(bus["mosi"]),
        miso=pin(bus["miso"]),
    )


class Hardware:
    def __init__(self, board: "dict[str, Any]") -> None:
        self._board = board
        self._card: machine.SDCard | None = None
        self.node_id = hexlify(machine.unique_id()).decode()
        if "power" in board:
            _output(board["power"]["enable"], 1)
            time.sleep_ms(board["power"]["settle_ms"])
        self._buses = {name: _open_bus(bus) for name, bus in board["buses"].items()}

    def chip(self, role: str) -> "Any":  # noqa: ANN401
        """The driver of the chip in this role. Only the drivers that are asked for get loaded."""
        chip = self._board["chips"][role]
        bus = self._buses[chip["bus"]]
        registers: Registers
        if "select" in chip:
            registers = SpiRegisters(bus, _output(chip["select"], 1))
        else:
            registers = I2cRegisters(bus, chip["address"])
        module = __import__("wheelnode_fw.drivers." + chip["driver"], None, None, ["Driver"])
        return module.Driver(registers, time.sleep_ms)

    def open_card(self) -> machine.SDCard:
        """A fresh block device each time, since a card that was pulled must be set up again."""
        if self._card is not None:
            self._card.deinit()
        self._card = machine.SDCard(**self._board["card"])
        return self._card
