"""The `machine` module: pins, buses and the card slot, wired as a board's description says.

A chip model has `max_spi_hz`, `power_on()`, `read(register, buffer)` and `write(register, data)`.
"""

import errno

import stand_in_watchdog
from stand_in_watchdog import DEEPSLEEP_RESET, HARD_RESET, PWRON_RESET, WDT_RESET  # noqa: F401

# Interpreter and driver overhead of one transfer: an estimate, not a measurement.
_TRANSFER_US = 60
# The register of GPIO 0's resistors in sleep, which starts with the pull-down on.
_SLEEP_PAD_0, _PULL_UP, _PULL_DOWN = 0x60008484, 1 << 27, 1 << 28
# The USB controller's status, with the number of the host's latest frame.
_USB_STATUS = 0x60080808
# Higher pins keep their hold through deep sleep only if `gpio_deep_sleep_hold` is on.
_LAST_LOW_POWER_PIN = 21


class _Memory:
    def __init__(self) -> None:
        self._words = {_SLEEP_PAD_0: _PULL_DOWN, _USB_STATUS: 0}

    def __getitem__(self, address: int) -> int:
        world = wiring.world
        if address == _USB_STATUS and world.is_plugged and not world.port_is_dead:
            self._words[address] = (world.now_us // 1000 & 0x7FF) << 8
        return self._words[address]

    def __setitem__(self, address: int, word: int) -> None:
        self._words[address] = word


mem32 = _Memory()


class Wiring:
    """What is soldered to what. Pins and buses made by the firmware find each other through it."""

    def __init__(self, world: object, board: dict, chips: dict, card: object) -> None:
        self.world = world
        self.board = board
        self.chips = chips
        self.card = card
        self._button = board.get("button", {"pin": None})
        self._wake_pin = board["wake"]["pin"] if "wake" in board and "imu" in chips else None
        self.levels = {}
        self.reset(())

    def reset(self, still_held: object) -> None:
        self.held = set(still_held)
        self.levels = {pin: self.levels[pin] for pin in self.held}
        self.spi_buses = []
        self._lit_us = None

    def check_sleep(self) -> None:
        """Raises if a pin would float in sleep: any sleep on an ESP32-S3, else only deep sleep."""
        for pins in self.board.get("rest_pins", {}).values():
            if not self.held.issuperset(pins):
                raise RuntimeError("a pin that must rest at its level floats in sleep")
        enable = self.board.get("power", {}).get("enable")
        if self.levels.get(enable) and enable not in self.held:
            raise RuntimeError("the card loses its power in sleep")

    def enter_deep_sleep(self, holds_all_pins: bool) -> None:
        self.reset(pin for pin in self.held if holds_all_pins or pin <= _LAST_LOW_POWER_PIN)
        self.check_sleep()
        if "power" in self.board and self.card_has_power():
            raise RuntimeError("the card's supply stays on in deep sleep")

    def chips_on(self, wires: dict, key: str) -> tuple:
        """The description of the bus on these pins, and its chips by select pin or address."""
        for name, bus in self.board["buses"].items():
            if all(bus.get(wire) == pin.id for wire, pin in wires.items()):
                fitted = self.board["chips"].items()
                return bus, {
                    chip[key]: self.chips[role]
                    for role, chip in fitted
                    if chip["bus"] == name and role in self.chips
                }
        return {}, {}

    def level(self, pin: int) -> int:
        if pin == self._button["pin"]:
            is_pressed = self.world.now_us < self.world.pressed_until_us
            if self.world.asleep and self._button.get("pull_up"):
                is_pressed |= mem32[_SLEEP_PAD_0 + 4 * pin] != _PULL_UP
            return self._button["level"] if is_pressed else 1 - self._button["level"]
        if pin == self._wake_pin:
            return self.chips["imu"].interrupt_level()
        return self.levels.get(pin, 0)

    def reaches_at_us(self, pin: int, level: int, until_us: int) -> int | None:
        """When an input next has this level, if that is by `until_us`."""
        if self.level(pin) == level:
            return self.world.now_us
        if pin == self._wake_pin and level:
            return self.chips["imu"].interrupt_at_us(until_us)
        return None

    def drive(self, pin: int, level: int) -> None:
        self.levels[pin] = level
        for bus in self.spi_buses:
            bus.select_changed(pin)
        indicator = self.board.get("indicator")
        if indicator and pin == indicator["pin"] and not indicator.get("ws2812"):
            self.indicate(level == indicator["level"])

    def indicate(self, on: bool) -> None:
        world = self.world
        if self._lit_us is not None:
            world.usage["indicator_us"] += world.now_us - self._lit_us
        self._lit_us = world.now_us if on else None
        if on:
            world.pulses_us = world.pulses_us[-99:] + [world.now_us]

    def chip_has_power(self, address: int) -> bool:
        return self.card_has_power() or not any(
            chip.get("switched") and chip.get("address") == address
            for chip in self.board["chips"].values()
        )

    def card_has_power(self) -> bool:
        return "power" not in self.board or self.levels.get(self.board["power"]["enable"]) == 1


# Set by the runner before the firmware starts.
wiring = None


def unique_id() -> bytes:
    return wiring.board["unique_id"].to_bytes(6, "big")


def WDT(*, timeout: int) -> object:  # noqa: N802
    return stand_in_watchdog.Watchdog(wiring.world, timeout)


def reset() -> None:
    raise stand_in_watchdog.Restart(wiring.world, HARD_RESET)


def reset_cause() -> int:
    return wiring.world.reset_cause


def bitstream(pin: "Pin", _encoding: int, _timing_ns: tuple, colours: bytes) -> None:
    if pin.id == wiring.board["indicator"]["pin"] and pin.id not in wiring.held:
        wiring.indicate(any(colours))


class Pin:
    IN, OUT = 1, 3
    PULL_UP = 2

    def __init__(
        self, id: int, mode: int = -1, _pull: int = -1, *, value: int = 0, hold: bool | None = None
    ) -> None:
        self.id = id
        if hold is not None:
            wiring.held.discard(id)
        if mode == Pin.OUT and id not in wiring.held:
            wiring.levels[id] = 0
            self.value(value)
        if hold:
            wiring.held.add(id)

    def value(self, level: int | None = None) -> int | None:
        if level is None:
            return wiring.level(self.id)
        if self.id in wiring.levels and self.id not in wiring.held:
            wiring.drive(self.id, level)
        return None


class SPI:
    """The first byte after a select line falls is the register, with bit 7 set for a read."""

    def __init__(self, id: int, *, baudrate: int, sck: Pin, mosi: Pin, miso: Pin) -> None:
        if id not in (1, 2):
            raise ValueError(f"SPI({id}) doesn't exist")
        bus, self._chips = wiring.chips_on({"sck": sck, "mosi": mosi, "miso": miso}, "select")
        self._selects = bus.get("selects", ())
        self._hz = baudrate
        self._chip = self._command = None
        wiring.spi_buses.append(self)

    def select_changed(self, pin: int) -> None:
        if pin in self._selects:
            # An undriven select line may be low, and two selected chips garble the bus.
            low = [select for select in self._selects if not wiring.levels.get(select)]
            chip = self._chips.get(low[0]) if len(low) == 1 else None
            self._chip = chip if chip and self._hz <= chip.max_spi_hz else None
            self._command = None

    def write(self, data: bytes) -> None:
        wiring.world.now_us += _TRANSFER_US + len(data) * 8_000_000 // self._hz
        if self._command is None:
            self._command, data = data[0], data[1:]
        if data and self._chip and self._command < 0x80:
            self._chip.write(self._command, data)
            self._command += len(data)

    def readinto(self, buffer: bytearray) -> None:
        if self._chip and (self._command or 0) >= 0x80:
            self._chip.read(self._command & 0x7F, buffer)
        else:
            buffer[:] = b"\xff" * len(buffer)
        wiring.world.now_us += _TRANSFER_US + len(buffer) * 8_000_000 // self._hz


class I2C:
    def __init__(self, id: int, *, sda: Pin, scl: Pin, freq: int) -> None:
        if id not in (0, 1):
            raise ValueError(f"I2C({id}) doesn't exist")
        _, self._chips = wiring.chips_on({"sda": sda, "scl": scl}, "address")
        self._hz = freq

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        self._chip(address).read(register, buffer)
        self._spend(len(bytes(buffer)) + 3)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._spend(len(data) + 2)
        self._chip(address).write(register, data)

    def _chip(self, address: int) -> object:
        if address not in self._chips or not wiring.chip_has_power(address):
            raise OSError(errno.ENODEV)
        return self._chips[address]

    def _spend(self, count: int) -> None:
        wiring.world.now_us += _TRANSFER_US + count * 9_000_000 // self._hz


class SDCard:
    """Works until the card is pulled or loses power; after that a new one must be made."""

    def __init__(self, **wires: int) -> None:
        if not all(map(wiring.level, wiring.board.get("rest_pins", {}).get("high", ()))):
            raise RuntimeError("a card that starts with its select line low goes into SPI mode")
        if "data" in wires:
            wires["data"] = list(wires["data"])
        self._card = wiring.card
        self._session = self._card.session if wires == wiring.board["card"] else None

    def deinit(self) -> None:
        self._session = None

    def readblocks(self, block: int, buffer: bytearray) -> int:
        if not self._works():
            return -errno.EIO
        self._card.read(block, buffer)
        return 0

    def writeblocks(self, block: int, buffer: bytearray) -> int:
        if not self._works() or self._card.is_failing:
            return -errno.EIO
        started_us = wiring.world.now_us
        self._card.write(block, buffer)
        wiring.world.usage["card_write_us"] += wiring.world.now_us - started_us
        return 0

    def ioctl(self, operation: int, _argument: int) -> int:
        if not self._works():
            return -1
        return {4: self._card.sectors, 5: 512}.get(operation, 0)

    def _works(self) -> bool:
        card = self._card
        return (
            wiring.world.powered
            and card.present
            and self._session == card.session
            and wiring.card_has_power()
        )
