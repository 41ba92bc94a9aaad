"""Analog Devices' MAX17048. It is powered by the cell, and may report a charge over 100%."""

import struct

from chips.cell import percent_at


class Chip:
    def __init__(self, world: object, _motion: object) -> None:
        self._world = world

    def power_on(self) -> None:
        """Nothing that is modelled has a state."""

    def read(self, register: int, buffer: bytearray) -> None:
        millivolts = self._world.battery_mv
        words = {
            0x02: round(millivolts / 0.078125),
            0x04: round(percent_at(millivolts) * 256),
            0x08: 0x0012,
            0x16: 240 if self._world.charging else -2,
        }
        if register not in words or len(buffer) != 2:
            raise NotImplementedError("only whole words of the gauge's readings are modelled")
        buffer[:] = struct.pack(">H", words[register] & 0xFFFF)

    def write(self, register: int, _data: bytes) -> None:
        raise NotImplementedError(f"writing register {register:#x} is not modelled")
