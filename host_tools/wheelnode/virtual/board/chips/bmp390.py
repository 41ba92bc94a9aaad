"""Bosch's BMP390 on I2C, with its FIFO. It gives no frames where a recording has no pressure."""

import struct
from array import array

from motion import BIAS, READING_WORDS

_CHIP_ID, _ERROR, _FIFO_LENGTH, _FIFO_DATA = 0x00, 0x02, 0x12, 0x14
_FIFO_CONFIG_1, _FIFO_CONFIG_2, _POWER, _OSR, _ODR = 0x17, 0x18, 0x1B, 0x1C, 0x1D
_CALIBRATION, _COMMAND = 0x31, 0x7E
_RESET_VALUES = ((_FIFO_CONFIG_1, 2), (_FIFO_CONFIG_2, 2), (_POWER, 0), (_OSR, 2), (_ODR, 0))
_START_UP_US = 2000
_FIFO_BYTES = 512
_FRAME, _FRAME_BYTES, _CHANGE_FRAME, _EMPTY_FRAME = 0x94, 7, b"\x48\x01", b"\x80\x00"
_MOST_FRAMES = _FIFO_BYTES // _FRAME_BYTES

# Made-up calibration coefficients, which exercise every term of the compensation.
_STORED = bytes.fromhex("346c384af938ff3cf62300a861307503fa803e08c4")
_RAW_TEMPERATURE = 8_500_000


def _pressure_polynomial() -> tuple:
    """Pascals as a cubic in the raw value, at the model's one temperature."""
    n = struct.unpack("<HHbhhbbHHbbhbb", _STORED)
    d = _RAW_TEMPERATURE - n[0] * 2.0**8
    t = d * n[1] / 2.0**30 + d * d * n[2] / 2.0**48
    constant = n[7] * 2.0**3 + n[8] / 2.0**6 * t + n[9] / 2.0**8 * t**2 + n[10] / 2.0**15 * t**3
    linear = (n[3] - 2**14) / 2.0**20 + (n[4] - 2**14) / 2.0**29 * t
    linear += n[5] / 2.0**32 * t**2 + n[6] / 2.0**37 * t**3
    return constant, linear, (n[11] + n[12] * t) / 2.0**48, n[13] / 2.0**65


class Chip:
    def __init__(self, world: object, motion: object, chip_id: int = 0x60) -> None:
        self._world = world
        self._motion = motion
        self._chip_id = chip_id
        self._readings = array("i", bytes(4 * READING_WORDS * _MOST_FRAMES))
        self._polynomial = _pressure_polynomial()
        # Cache a linear fit to the cubic's inverse, which is good to 0.01 Pa within 20 Pa.
        self._near_dpa = self._near_raw = self._raw_per_kdpa = 0

    def power_on(self) -> None:
        self._ready_us = self._world.now_us + _START_UP_US
        self._registers = dict(_RESET_VALUES)
        self._fifo = []
        self._error = self._period_ns = self._next_ns = 0

    def read(self, register: int, buffer: bytearray) -> None:
        self._catch_up()
        if register == _FIFO_DATA:
            sent = b"".join(self._fifo) + _EMPTY_FRAME * len(buffer)
            buffer[:] = sent[: len(buffer)]
            room = len(buffer)
            # A frame that is read only in part stays.
            while self._fifo and len(self._fifo[0]) <= room:
                room -= len(self._fifo.pop(0))
        elif register == _CALIBRATION:
            buffer[:] = _STORED[: len(buffer)]
        elif register == _FIFO_LENGTH:
            buffer[:] = struct.pack("<H", sum(map(len, self._fifo)))[: len(buffer)]
        else:
            known = {_CHIP_ID: self._chip_id, _ERROR: self._error}
            known.update(self._registers)
            buffer[:] = bytes(known[register + at] for at in range(len(buffer)))

    def write(self, register: int, data: bytes) -> None:
        """The address does not auto-increment: after the first value come register-value pairs."""
        self._catch_up()
        pairs = bytes((register,)) + data
        for at in range(0, len(pairs) - 1, 2):
            self._write_one(pairs[at], pairs[at + 1])

    def _write_one(self, register: int, value: int) -> None:
        if (register, value) == (_COMMAND, 0xB6):
            self.power_on()
            return
        if register not in self._registers or (register == _POWER and value not in (0, 0x33)):
            raise NotImplementedError(f"{value:#x} in register {register:#x} is not modelled")
        if self._period_ns and register != _POWER:
            raise RuntimeError("the barometer is set up while it sleeps")
        self._registers[register] = value
        self._period_ns = 0
        if register == _POWER and value:
            self._run()

    def _run(self) -> None:
        registers = self._registers
        if registers[_FIFO_CONFIG_1] != 0x19:
            raise NotImplementedError("only a FIFO that streams both readings is modelled")
        period_us = 5000 << registers[_ODR]
        factors = (1 << (registers[_OSR] & 7)) + (1 << (registers[_OSR] >> 3))
        if 234 + 392 + 163 + 2020 * factors > period_us:
            self._error = 4
            registers[_POWER] = 3
            return
        self._fifo.append(_CHANGE_FRAME)
        self._period_ns = period_us * 1000 << (registers[_FIFO_CONFIG_2] & 7)
        self._next_ns = self._world.now_us * 1000 + self._period_ns

    def _catch_up(self) -> None:
        if self._world.now_us < self._ready_us:
            raise OSError(19)  # No acknowledgement: ENODEV.
        period_ns = self._period_ns
        due = period_ns and (self._world.now_us * 1000 - self._next_ns) // period_ns + 1
        if due <= 0:
            return
        self._next_ns += due * period_ns
        due = min(due, _MOST_FRAMES)
        count = self._motion.read(self._readings, self._next_ns - due * period_ns, period_ns, due)
        for at in range(READING_WORDS - 1, count * READING_WORDS, READING_WORDS):
            dpa = self._readings[at] - BIAS
            if dpa:
                if abs(dpa - self._near_dpa) > 200:
                    self._invert(dpa)
                raw = self._near_raw + (dpa - self._near_dpa) * self._raw_per_kdpa // 1000
                frame = _FRAME | _RAW_TEMPERATURE << 8 | max(0, min(raw, 0xFFFFFF)) << 32
                self._fifo.append(frame.to_bytes(_FRAME_BYTES, "little"))
        del self._fifo[:-_MOST_FRAMES]

    def _invert(self, dpa: int) -> None:
        a, b, c, d = self._polynomial
        raw = 6e6
        for _ in range(5):
            slope = b + raw * (2 * c + raw * 3 * d)
            raw -= (a + raw * (b + raw * (c + raw * d)) - dpa / 10) / slope
        self._near_dpa, self._near_raw, self._raw_per_kdpa = dpa, round(raw), round(100 / slope)
