"""QST's QMI8658 on I2C, after the data sheet of its A variant.

Two faults come from users' reports: a FIFO read gives only filler once its command has been
acknowledged, and the byte that empties the FIFO is filler too.
"""

# ruff: noqa: F821 (viper knows its pointer types without an import)
import struct
from array import array

import micropython
from motion import BIAS, READING_WORDS

from chips.imu import Imu

_WHO_AM_I, _CTRL1, _CTRL2, _CTRL3, _CTRL7, _CTRL8, _CTRL9 = 0x00, 0x02, 0x03, 0x04, 0x08, 0x09, 0x0A
_CAL1_L, _CAL1_H, _FIFO_CTRL, _FIFO_COUNT, _FIFO_STATUS = 0x0B, 0x0C, 0x14, 0x15, 0x16
_FIFO_DATA, _STATUSINT, _STATUS0, _STATUS1, _COUNTER = 0x17, 0x2D, 0x2E, 0x2F, 0x30
_ACCEL, _RESET = 0x35, 0x60
# The bits of each register that the model covers.
_WRITABLE = {
    _CTRL1: 0x68,
    _CTRL2: 0x3F,
    _CTRL3: 0x7F,
    _CTRL7: 0x03,
    _CTRL8: 0x80,
    _CTRL9: 0xFF,
    _CAL1_L: 0xFF,
    _CAL1_H: 0x3F,
    _FIFO_CTRL: 0x0F,
}
_INCREMENT, _BIG_ENDIAN, _INT1_ON = 0x40, 0x20, 0x08
_READ_MODE = 0x80
_ACKNOWLEDGE, _EMPTY_FIFO, _READ_FIFO, _SET_WAKE = 0x00, 0x04, 0x05, 0x08
_ACCEL_ONLY_HZ = {3: 1000, 4: 500, 5: 250, 6: 125, 7: 62.5, 8: 31.25}
_ACCEL_ONLY_HZ.update({12: 128, 13: 21, 14: 11, 15: 3})
_GYRO_FASTEST_HZ = 7174.4
_RESET_US = 15_000
_COMMAND_US = 250
_GYRO_START_US = 150_000
_SAMPLE_BYTES = 12
_FILLER = b"\x00\x80"
_MOST_SAMPLES = 128


@micropython.viper
def _pack(readings: ptr32, count: int, out: ptr16, per_g: int, per_dps: int) -> int:
    bias = int(BIAS)
    for row in range(count):
        for axis in range(6):
            value = readings[row * 7 + axis] - bias
            if axis < 3:
                value = (value * per_g + 500_000) // 1_000_000
            else:
                value = (value * per_dps + 500) // 1000
            if value > 32767:
                value = 32767
            elif value < -32768:
                value = -32768
            out[row * 6 + axis] = value
    return count * 12


class Chip(Imu):
    """`rate_error_ppm` is the error of the gyroscope's resonance, which sets the sample rate.

    Without `counts_dropped`, the counter skips the samples that are thrown away during a read.
    """

    def __init__(
        self,
        world: object,
        motion: object,
        rate_error_ppm: int = -12_000,
        interrupt: str = "good",
        counts_dropped: bool = True,
    ) -> None:
        super().__init__(world, motion, interrupt)
        self._rate_error_ppm = rate_error_ppm
        self._counts_dropped = counts_dropped
        self._readings = array("i", bytes(4 * READING_WORDS * _MOST_SAMPLES))
        self._packed = bytearray(_SAMPLE_BYTES * _MOST_SAMPLES)

    def power_on(self) -> None:
        self._ready_us = self._world.now_us + _RESET_US
        self._registers = dict.fromkeys(_WRITABLE, 0)
        self._registers.update({_WHO_AM_I: 0x05, _CTRL1: _BIG_ENDIAN})
        self._fifo = b""
        self._overflow = False
        self._done_us = None
        self._counter = self._period_ns = self._next_ns = self._settled_ns = 0
        self._wake_mg = self._ignored_samples = self._fresh_ns = 0
        self._watch(0, 0)

    def read(self, register: int, buffer: object) -> None:
        self._catch_up()
        registers = self._registers
        size = len(bytes(buffer))
        if register in (_FIFO_DATA, _ACCEL) and registers[_CTRL1] & _BIG_ENDIAN:
            raise NotImplementedError("big-endian data are not modelled")
        if register == _FIFO_DATA:
            if not registers[_FIFO_CTRL] & _READ_MODE or size > len(self._fifo):
                raise RuntimeError("a FIFO read needs the read mode, and data that are there")
            data, self._fifo = self._fifo[:size], self._fifo[size:]
            if self._done_us is None:
                data = _FILLER * (size // 2)
            elif not self._fifo:
                data = data[:-1] + _FILLER[1:]
        elif register == _ACCEL and registers[_CTRL1] & _INCREMENT:
            data = struct.pack("<3h", *self._accel_counts(1e6 / self._counts_per_g()))
            self._fresh_ns = self._world.now_us * 1000 + self._period_ns
        else:
            step = 1 if registers[_CTRL1] & _INCREMENT else 0
            data = bytes(self._read_one(register + step * index) for index in range(size))
        struct.pack_into(f"{size}s", buffer, 0, data)

    def write(self, register: int, data: bytes) -> None:
        self._catch_up()
        if len(data) != 1:
            raise RuntimeError("control registers take one byte a transfer")
        value = data[0]
        if (register, value) == (_RESET, 0xB0):
            self.power_on()
            return
        if register not in _WRITABLE or value & ~_WRITABLE[register]:
            raise NotImplementedError(f"{value:#x} in register {register:#x} is not modelled")
        if register in (_CTRL2, _CTRL3) and self._registers[_CTRL7]:
            raise NotImplementedError("setting up a running sensor is not modelled")
        self._registers[register] = value
        if register == _CTRL7:
            self._switch(value)
        elif register == _CTRL9:
            self._command(value)

    def _read_one(self, register: int) -> int:
        now_us = self._world.now_us
        units = len(self._fifo) // 2
        if register == _FIFO_COUNT:
            return units & 0xFF
        if register == _FIFO_STATUS:
            is_full = len(self._fifo) == self._depth_bytes()
            return is_full << 7 | self._overflow << 5 | (units > 0) << 4 | units >> 8
        if register == _STATUSINT:
            return (self._done_us is not None and now_us >= self._done_us) << 7
        if register == _STATUS0:
            is_due = self._period_ns and not self._wake_mg and now_us * 1000 >= self._fresh_ns
            return int(bool(is_due) and self._feels())
        if register == _STATUS1:
            return self._take_events() << 2
        if _COUNTER <= register < _COUNTER + 3:
            return self._counter >> 8 * (register - _COUNTER) & 0xFF
        return self._registers[register]

    def _command(self, code: int) -> None:
        registers = self._registers
        if code == _ACKNOWLEDGE:
            self._done_us = None
            return
        if self._done_us is not None:
            raise RuntimeError("the last command was not acknowledged")
        self._done_us = self._world.now_us + _COMMAND_US
        if code == _EMPTY_FIFO:
            self._fifo, self._overflow = b"", False
        elif code == _READ_FIFO:
            registers[_FIFO_CTRL] |= _READ_MODE
        elif code == _SET_WAKE and not registers[_CTRL7]:
            self._wake_mg, self._ignored_samples = registers[_CAL1_L], registers[_CAL1_H]
        else:
            raise RuntimeError(f"command {code:#x} is not allowed now, or not modelled")

    def _switch(self, sensors: int) -> None:
        code = self._registers[_CTRL2] & 15
        now_ns = self._world.now_us * 1000
        rate_hz = 0
        if sensors == 3 and code <= 8 and code == self._registers[_CTRL3] & 15:
            rate_hz = _GYRO_FASTEST_HZ / (1 << code) * (1 + self._rate_error_ppm / 1e6)
        elif sensors == 1:
            rate_hz = _ACCEL_ONLY_HZ[code]
        elif sensors:
            raise RuntimeError("both sensors need the same rate, and not a low-power one")
        self._period_ns = period_ns = rate_hz and round(1e9 / rate_hz)
        self._next_ns = now_ns + period_ns
        self._settled_ns = now_ns + (_GYRO_START_US if sensors == 3 else 3000) * 1000
        self._settled_ns = self._fresh_ns = self._settled_ns + 3 * period_ns
        is_armed = period_ns and self._wake_mg
        # Samples from before the accelerometer has settled look like motion.
        false_start = int(bool(is_armed) and self._ignored_samples < 3)
        self._watch(period_ns if is_armed else 0, self._wake_mg * 1000, false_start)
        self._watched_ns += self._ignored_samples * period_ns

    def _pin_level(self) -> int:
        """Each event toggles the pin."""
        return int(self._pin_is_routed()) & self._events()

    def _pin_is_routed(self) -> bool:
        return bool(self._registers[_CTRL1] & _INT1_ON)

    def _counts_per_g(self) -> int:
        return 16384 >> (self._registers[_CTRL2] >> 4)

    def _depth_bytes(self) -> int:
        return _SAMPLE_BYTES * 16 << (self._registers[_FIFO_CTRL] >> 2 & 3)

    def _catch_up(self) -> None:
        if self._world.now_us < self._ready_us:
            raise OSError(19)  # No acknowledgement: ENODEV.
        now_ns, period_ns = self._world.now_us * 1000, self._period_ns
        while self._registers[_CTRL7] == 3 and self._next_ns <= now_ns:
            is_settling = self._next_ns < self._settled_ns
            due = 1 if is_settling else (now_ns - self._next_ns) // period_ns + 1
            due = min(due, _MOST_SAMPLES)
            count = self._motion.read(self._readings, self._next_ns, period_ns, due)
            self._next_ns += due * period_ns
            is_dropped = self._registers[_FIFO_CTRL] & _READ_MODE
            if self._counts_dropped or not is_dropped:
                self._counter += count
            if not is_dropped:
                per_dps = 2048 >> (self._registers[_CTRL3] >> 4)
                size = _pack(self._readings, count, self._packed, self._counts_per_g(), per_dps)
                self._store(b"\x7f" * size if is_settling else self._packed[:size])

    def _store(self, samples: bytes) -> None:
        mode, depth = self._registers[_FIFO_CTRL] & 3, self._depth_bytes()
        if mode:
            self._fifo += samples
        if len(self._fifo) > depth:
            self._fifo = self._fifo[-depth:] if mode == 2 else self._fifo[:depth]
            self._overflow = True
