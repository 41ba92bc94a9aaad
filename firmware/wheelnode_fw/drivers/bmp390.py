"""Bosch's BMP390 barometer, or the BMP388 or BMP384, read through its FIFO on I2C."""

import struct
from array import array

from wheelnode_fw.viper import const, micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.drivers.registers import Registers

_CHIP_ID = const(0x00)
_FIFO_LENGTH = const(0x12)
_FIFO_DATA = const(0x14)
_FIFO_CONFIG_1 = const(0x17)
_FIFO_CONFIG_2 = const(0x18)
_PWR_CTRL = const(0x1B)
_OSR = const(0x1C)
_ODR = const(0x1D)
_CALIBRATION = const(0x31)
_COMMAND = const(0x7E)

_RESET = const(0xB6)
_RESET_MS = const(3)
_CONTINUOUS = const(0x33)
_FULL_FRAME = const(0x94)
_FRAME_BYTES = const(7)
_BURST_BYTES = const(16 * _FRAME_BYTES)
# Every reading goes to the FIFO, unfiltered: 16 times oversampled, at 12.5 Hz. By the data sheet
# one has 1.2 Pa of noise, so a second's mean has 0.34 Pa (3 cm), for 0.33 mA.
_SETUP = bytes((_OSR, 0x0C, _ODR, 4, _FIFO_CONFIG_2, 0, _FIFO_CONFIG_1, 0x19))


@micropython.viper
def _add_frames(frames: ptr8, length: int, sums: ptr32) -> int:
    """Leaves the count and the sums of raw temperature and pressure. Gives the bytes used."""
    at = count = temperatures = pressures = 0
    while at < length:
        if frames[at] != _FULL_FRAME:
            at += 2  # A mark of a change in the set-up or of an error.
        elif at + _FRAME_BYTES > length:
            break  # The chip sends a frame again if it was read only in part.
        else:
            temperatures += frames[at + 1] | frames[at + 2] << 8 | frames[at + 3] << 16
            pressures += frames[at + 4] | frames[at + 5] << 8 | frames[at + 6] << 16
            count += 1
            at += _FRAME_BYTES
    sums[0] = count
    sums[1] = temperatures
    sums[2] = pressures
    return at


class Driver:
    centidegrees = 0

    def __init__(self, registers: "Registers", sleep_ms: "Callable[[int], None]") -> None:
        self._registers = registers
        self._sleep_ms = sleep_ms
        self._burst = memoryview(bytearray(_BURST_BYTES))
        self._sums = array("i", bytes(12))
        if registers.read(_CHIP_ID) not in (0x50, 0x60):
            raise OSError("not a BMP390")
        registers.read_into(_CALIBRATION, self._burst[:21])
        self._calibration = struct.unpack_from("<HHbhhbbHHbbhbb", self._burst)

    def start(self) -> None:
        self._registers.write(_COMMAND, _RESET)
        self._sleep_ms(_RESET_MS)
        self._registers.apply(_SETUP)
        self._registers.write(_PWR_CTRL, _CONTINUOUS)

    def stop(self) -> None:
        self._registers.write(_PWR_CTRL, 0)

    def read_dpa(self) -> int | None:
        burst, sums = self._burst, self._sums
        self._registers.read_into(_FIFO_LENGTH, burst[:2])
        left = burst[0] | burst[1] << 8 & 0x100
        if not left and self._registers.read(_PWR_CTRL) != _CONTINUOUS:
            raise OSError("the barometer has stopped")
        count = temperatures = pressures = 0
        while left > 1:
            length = min(left, _BURST_BYTES)
            self._registers.read_into(_FIFO_DATA, burst[:length])
            at = _add_frames(burst, length, sums)
            count += sums[0]
            temperatures += sums[1]
            pressures += sums[2]
            left -= at or left
        if not count:
            return None
        dpa = self._compensate(temperatures // count, pressures // count)
        return dpa if 300_000 <= dpa <= 1_250_000 else None

    def _compensate(self, raw_temperature: int, raw_pressure: int) -> int:
        """The data sheet's polynomials, scaled so that single precision holds 0.1 Pa."""
        t1, t2, t3, p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11 = self._calibration
        d = (raw_temperature - (t1 << 8)) / (1 << 24)
        t = d * (t2 / 64 + d * t3)
        u = raw_pressure / (1 << 24)
        self.centidegrees = round(t * 100)
        offset = t * (p6 / 64 + t * (p7 / 256 + t * p8 / 32768))
        gain = (p1 - 16384) * 16 + t * ((p2 - 16384) / 32 + t * (p3 / 256 + t * p4 / 8192))
        dpa: int = p5 * 80 + round(10 * (offset + u * (gain + u * (p9 + p10 * t + u * p11 * 128))))
        return dpa
