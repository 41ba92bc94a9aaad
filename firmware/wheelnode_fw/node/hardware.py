"""Opens the pins, buses, chips and card that a board's description names."""

import time
from binascii import hexlify

import machine
from micropython import const

from wheelnode_fw.drivers.registers import I2cRegisters, Registers, SpiRegisters
from wheelnode_fw.node.wakefulness import DEEP_SLEEP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# How long a WS2812's line is high and low for a 0 and for a 1, and a dim green, red and blue.
_WS2812_NS = (400, 850, 800, 450)
_WS2812_GREEN = b"\x40\x00\x00"
# The ESP32-S3's RTC_IO_TOUCH_PAD0_REG, which the other pins' registers follow, and two of its bits.
_SLEEP_PADS = const(0x60008484)
_PULL_UP = const(1 << 27)
_PULL_DOWN = const(1 << 28)


def _output(pin: int, level: int) -> machine.Pin:
    return machine.Pin(pin, machine.Pin.OUT, value=level)


def _hold(pin: int, level: int) -> None:
    """Drives a pin and latches it, as an ESP32-S3 floats unlatched pins even in light sleep."""
    machine.Pin(pin, machine.Pin.OUT, value=level, hold=True)  # type: ignore[call-arg]


def _pull_up(pin: int) -> None:
    """Also sets the RTC pad's pull-up, which a wake pin uses in sleep and MicroPython omits."""
    machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP)
    pad = _SLEEP_PADS + 4 * pin
    machine.mem32[pad] = machine.mem32[pad] & ~_PULL_DOWN | _PULL_UP


def _light_ws2812(pin: int, on: bool) -> None:
    line = machine.Pin(pin, machine.Pin.OUT, value=0, hold=False)  # type: ignore[call-arg]
    machine.bitstream(line, 0, _WS2812_NS, _WS2812_GREEN if on else bytes(3))
    _hold(pin, 0)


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
    """The rail of the card and the plug-in chips is switched on only once one of them is wanted."""

    def __init__(self, board: "dict[str, Any]", pause: "Callable[[int], None]") -> None:
        self._board = board
        self._pause = pause
        self._card: machine.SDCard | None = None
        self._drivers: dict[str, Any] = {}
        self._rail_is_on = False
        self.node_id = hexlify(machine.unique_id()).decode()
        self._rest_pins()
        if board.get("button", {}).get("pull_up"):
            _pull_up(board["button"]["pin"])
        self._buses = {name: _open_bus(bus) for name, bus in board["buses"].items()}

    def has(self, role: str) -> bool:
        """An optional chip counts once it has answered, so that its absence is no fault."""
        chip = self._board["chips"].get(role)
        return bool(chip) and not (chip.get("optional") and self.chip(role) is None)

    def answering(self) -> dict[str, bool]:
        return {role: bool(self.chip(role)) for role in self._board["chips"] if self.has(role)}

    def chip(self, role: str) -> "Any":  # noqa: ANN401
        """The one driver of the chip in this role, or None if there is none that answers."""
        chip = self._board["chips"].get(role)
        if chip is None:
            return None
        if chip.get("switched"):
            self.set_rail(True)
        if role not in self._drivers:
            bus = self._buses[chip["bus"]]
            registers: Registers
            if "select" in chip:
                registers = SpiRegisters(bus, _output(chip["select"], 1))
            else:
                registers = I2cRegisters(bus, chip["address"])
            module = __import__("wheelnode_fw.drivers." + chip["driver"], None, None, ["Driver"])
            try:
                driver = module.Driver(registers, time.sleep_ms)
                for rail in chip.get("rails_off", ()):
                    driver.set_rail(rail, False)
            except OSError:
                return None
            self._drivers[role] = driver
        return self._drivers[role]

    def set_rail(self, on: bool) -> None:
        """Switches the rail of the card and the switched chips, if any. Off resets them."""
        power = self._board.get("power")
        if power and on != self._rail_is_on:
            self._rail_is_on = on
            _hold(power["enable"], int(on))
            if on:
                self._pause(power["settle_ms"])

    def hear(self, event: int) -> None:
        if event == DEEP_SLEEP:
            self.set_rail(False)

    def indicate(self, on: bool) -> None:
        """Switches the LED, or the vibration motor with its rail."""
        indicator = self._board.get("indicator")
        if not indicator:
            return
        if indicator.get("ws2812"):
            _light_ws2812(indicator["pin"], on)
        else:
            _hold(indicator["pin"], indicator["level"] if on else 1 - indicator["level"])
        gauge = self.chip("gauge") if "rail" in indicator else None
        if gauge:
            try:
                gauge.set_rail(indicator["rail"], on)
            except OSError:
                pass

    def _rest_pins(self) -> None:
        for level, name in enumerate(("low", "high")):
            for pin in self._board.get("rest_pins", {}).get(name, ()):
                _hold(pin, level)

    def open_card(self) -> machine.SDCard:
        """A fresh block device each time, since a card that was pulled must be set up again."""
        if self._card is not None:
            self._card.deinit()
        self.set_rail(True)
        # A card whose select line is low at this moment goes into SPI mode until it loses power.
        self._rest_pins()
        wires = dict(self._board["card"])
        if "data" in wires:
            wires["data"] = tuple(wires["data"])
        self._card = machine.SDCard(**wires)
        return self._card
