"""ST's ISM330DHCX at the level of its registers, after its data sheet and AN5398.

A use that the chip forbids, or that this model does not cover, raises and stops the virtual node.
"""

# ruff: noqa: F821 (viper knows its pointer types without an import)
import struct
from array import array

import micropython
from micropython import const
from motion import BIAS, READING_WORDS

from chips.imu import Imu

_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_WHO_AM_I = const(0x0F)
_CTRL1_XL = const(0x10)
_CTRL2_G = const(0x11)
_CTRL3_C = const(0x12)
_CTRL8_XL = const(0x17)
_CTRL9_XL = const(0x18)
_WAKE_UP_SRC = const(0x1B)
_STATUS = const(0x1E)
_ACCEL_OUT = const(0x28)
_FIFO_STATUS1 = const(0x3A)
_FIFO_STATUS2 = const(0x3B)
_TAP_CFG0 = const(0x56)
_TAP_CFG2 = const(0x58)
_WAKE_UP_THS = const(0x5B)
_WAKE_UP_DUR = const(0x5C)
_MD1_CFG = const(0x5E)
_FREQ_FINE = const(0x63)
_FIFO_TAG = const(0x78)
# The bits of each register that the model covers.
_WRITABLE = {
    _FIFO_CTRL3: 0xFF,
    _FIFO_CTRL4: 0xFF,
    _CTRL1_XL: 0xFC,
    _CTRL2_G: 0xFF,
    _CTRL3_C: 0x45,
    _CTRL8_XL: 0xC0,
    _CTRL9_XL: 0xE2,
    _TAP_CFG0: 0x51,
    _TAP_CFG2: 0xE0,
    _WAKE_UP_THS: 0x3F,
    _WAKE_UP_DUR: 0x1C,
    _MD1_CFG: 0x20,
}

_UG_PER_COUNT = (61, 488, 122, 244)
_RANGE_G = (2, 16, 4, 8)
_UDPS_PER_COUNT = {2: 4375, 0: 8750, 4: 17500, 8: 35000, 12: 70000, 1: 140000}
_FASTEST_PERIOD_NS = 150_000
_FASTEST_CODE = 10
_DEPTH_WORDS = 512
_WORD_BYTES = 7
_BYPASS, _CONTINUOUS = 0, 6
_POWER_UP_US = 10_000
_RESET_US = 50
_GYRO_SETTLING_US = 70_000
_SLOTS_AT_ONCE = 256
# Armed, the chip dozes after this many samples with no event: 13 Hz, and the gyroscope off.
_SAMPLES_BEFORE_DOZING = 12 * 512
_DOZING_CODE = 1
# The model looks for events at 13 Hz. It uses the high-pass filter's shorter time constant, that at
# 52 Hz, which is 2^4 samples at 13 Hz.
_HIGH_PASS_LAG = 4
_HIGH_PASS_SETTLING_SAMPLES = 320
_NEVER = 1 << 61


@micropython.viper
def _make_words(
    readings: ptr32,
    count: int,
    words: ptr8,
    slot: int,
    ug: int,
    udps: int,
    settling: int,
    dozing: int,
) -> int:
    bias = int(BIAS)
    at = 0
    end = count * 7
    row = 0
    while row < end:
        half = 0
        while half < 2:
            # The chip does not guarantee the order within a time slot, so the model varies it.
            is_gyro = (half ^ (slot >> 2)) & 1
            half += 1
            if is_gyro and dozing:
                continue
            tag = (2 - is_gyro) << 3 | (slot & 3) << 1
            words[at] = tag | (0x6996 >> (tag >> 1) & 1)
            at += 1
            source = row + 3 * is_gyro
            last = source + 3
            while source < last:
                if is_gyro:
                    value = ((readings[source] - bias) * 1000 + (udps >> 1)) // udps
                    if settling:
                        value = 32767
                else:
                    value = (readings[source] - bias + (ug >> 1)) // ug
                if value > 32767:
                    value = 32767
                elif value < -32768:
                    value = -32768
                words[at] = value
                words[at + 1] = value >> 8
                at += 2
                source += 1
        slot += 1
        row += 7
    return at


class Chip(Imu):
    """`rate_error_ppm` is the oscillator's true error, and `trim` the one that the chip reports."""

    who_am_i = 0x6B
    has_4000_dps = True
    max_spi_hz = 10_000_000

    def __init__(
        self,
        world: object,
        motion: object,
        rate_error_ppm: int = 8300,
        trim: int = 5,
        interrupt: str = "good",
    ) -> None:
        super().__init__(world, motion, interrupt)
        self._rate_error_ppm = rate_error_ppm
        self._trim = trim
        self._readings = array("i", bytes(4 * READING_WORDS * _SLOTS_AT_ONCE))
        self._new_words = bytearray(2 * _WORD_BYTES * _SLOTS_AT_ONCE)

    def power_on(self) -> None:
        self._reset(_POWER_UP_US)

    def read(self, register: int, buffer: bytearray) -> None:
        if self._world.now_us < self._ready_us:
            buffer[:] = bytes(len(buffer))
            return
        increments = self._registers[_CTRL3_C] & 0x04
        if register == _FIFO_TAG and increments:
            # Samples that fell due since the status was read must first push out the oldest.
            self._sample()
            if len(buffer) % _WORD_BYTES or len(buffer) > len(self._fifo):
                raise RuntimeError("a FIFO read must take whole words that are there")
            buffer[:] = self._fifo[: len(buffer)]
            self._fifo = self._fifo[len(buffer) :]
            self._overrun = False
            return
        if register in (_FIFO_STATUS1, _FIFO_STATUS2):
            self._sample()
        if register == _ACCEL_OUT and increments and len(buffer) == 6:
            ug = _UG_PER_COUNT[self._registers[_CTRL1_XL] >> 2 & 3]
            buffer[:] = struct.pack("<3h", *self._accel_counts(ug))
            self._accel_read_ns = self._world.now_us * 1000
            return
        for index in range(len(buffer)):
            buffer[index] = self._read_one(register + index if increments else register)

    def write(self, register: int, data: bytes) -> None:
        for value in data:
            if self._world.now_us >= self._ready_us:
                self._sample()
                self._write_one(register, value)
            register += self._registers[_CTRL3_C] >> 2 & 1

    def _reset(self, duration_us: int) -> None:
        self._ready_us = self._world.now_us + duration_us
        self._registers = dict.fromkeys(_WRITABLE, 0)
        self._registers.update(
            {_WHO_AM_I: self.who_am_i, _CTRL3_C: 4, _CTRL9_XL: 0xE0, _FREQ_FINE: self._trim & 0xFF}
        )
        self._fifo = b""
        self._overrun = self._overrun_latched = False
        self._period_ns = self._next_ns = self._settled_ns = self._slot = 0
        self._accel_read_ns = self._accel_on_ns = 0
        self._dozes_at_ns = _NEVER
        self._watch(0, 0)

    def _pin_level(self) -> int:
        return int(self._pin_is_routed() and self._events() > 0)

    def _pin_is_routed(self) -> bool:
        return bool(self._registers[_MD1_CFG])

    def _accel_period_ns(self, is_dozing: bool = False) -> int:
        code = _DOZING_CODE if is_dozing else self._registers[_CTRL1_XL] >> 4
        nominal_ns = _FASTEST_PERIOD_NS << (_FASTEST_CODE - code)
        return code and nominal_ns * 1_000_000 // (1_000_000 + self._rate_error_ppm)

    def _read_one(self, register: int) -> int:
        words = len(self._fifo) // _WORD_BYTES
        if register == _FIFO_STATUS1:
            return words & 0xFF
        if register == _FIFO_STATUS2:
            latched, self._overrun_latched = self._overrun_latched, False
            return words >> 8 | latched << 3 | (words == _DEPTH_WORDS) << 5 | self._overrun << 6
        if register == _WAKE_UP_SRC:
            return self._take_events() << 3
        if register == _STATUS:
            period_ns = self._accel_period_ns(self._world.now_us * 1000 >= self._dozes_at_ns)
            is_due = period_ns and self._world.now_us * 1000 >= self._accel_read_ns + period_ns
            return int(bool(is_due) and self._feels())
        if register not in self._registers:
            raise NotImplementedError(f"register {register:#x} is not modelled")
        return self._registers[register]

    def _write_one(self, register: int, value: int) -> None:
        if register not in _WRITABLE or value & ~_WRITABLE[register]:
            raise NotImplementedError(f"{value:#x} in register {register:#x} is not modelled")
        if register == _CTRL3_C and value & 1:
            if (self._registers[_CTRL1_XL] | self._registers[_CTRL2_G]) >> 4:
                raise RuntimeError("both sensors must be off before a reset")
            self._reset(_RESET_US)
            return
        if register == _CTRL9_XL and value & 0xE0 != 0xE0:
            raise NotImplementedError("the data-enable bits are not modelled")
        if register == _CTRL2_G:
            if value & 15 not in _UDPS_PER_COUNT or (value & 15 == 1 and not self.has_4000_dps):
                raise RuntimeError("the gyroscope has no such range")
            if value >> 4 and not self._registers[_CTRL2_G] >> 4:
                self._start_gyro(self._world.now_us * 1000, value >> 4)
        if register in (_CTRL1_XL, _CTRL2_G) and value >> 4 > _FASTEST_CODE:
            raise RuntimeError("the chip has no such rate with its gyroscope")
        if register == _FIFO_CTRL4:
            if value not in (_BYPASS, _CONTINUOUS):
                raise NotImplementedError("this FIFO mode is reserved or not modelled")
            if value == _BYPASS:
                self._fifo = b""
                self._overrun = False
        if register == _CTRL1_XL:
            self._accel_read_ns = self._accel_on_ns = self._world.now_us * 1000
        self._registers[register] = value
        if register == _TAP_CFG2:
            self._schedule_wake()
        else:
            self._schedule()

    def _start_gyro(self, at_ns: int, code: int) -> None:
        self._settled_ns = at_ns + _GYRO_SETTLING_US * 1000
        self._settled_ns += 3 * _FASTEST_PERIOD_NS << max(_FASTEST_CODE - code, 0)

    def _schedule_wake(self) -> None:
        registers = self._registers
        now_ns = self._world.now_us * 1000
        self._on_event(now_ns)
        if not registers[_TAP_CFG2]:
            self._dozes_at_ns = _NEVER
            self._watch(0, 0)
            return
        modes = [registers[name] for name in (_TAP_CFG2, _TAP_CFG0, _WAKE_UP_DUR, _CTRL8_XL)]
        if modes != [0xE0, 0x51, 0x1C, 0xC0] or not self._period_ns:
            raise NotImplementedError("only latched high-pass events with dozing are modelled")
        range_ug = _RANGE_G[registers[_CTRL1_XL] >> 2 & 3] * 1_000_000
        threshold_ug = registers[_WAKE_UP_THS] * range_ug >> 8
        # The filter starts from zero, and so takes gravity for motion until it has settled.
        is_early = now_ns < self._accel_on_ns + _HIGH_PASS_SETTLING_SAMPLES * self._period_ns
        self._watch(self._accel_period_ns(True), threshold_ug, int(is_early), _HIGH_PASS_LAG)

    def _on_event(self, at_ns: int) -> None:
        self._sample_until(at_ns)
        if at_ns >= self._dozes_at_ns:
            self._start_gyro(at_ns, self._registers[_CTRL2_G] >> 4)
            self._next_ns = at_ns + self._period_ns
        self._dozes_at_ns = at_ns + _SAMPLES_BEFORE_DOZING * self._period_ns

    def _schedule(self) -> None:
        registers = self._registers
        code = registers[_CTRL1_XL] >> 4
        self._period_ns = 0
        if code and registers[_FIFO_CTRL4] and registers[_FIFO_CTRL3]:
            if registers[_CTRL2_G] >> 4 != code or registers[_FIFO_CTRL3] != code * 0x11:
                raise NotImplementedError("only one rate for both sensors is modelled")
            self._period_ns = self._accel_period_ns()
            self._next_ns = self._world.now_us * 1000 + self._period_ns

    def _sample(self) -> None:
        """Catches up with the events and the samples that have fallen due."""
        self._events()
        self._sample_until(self._world.now_us * 1000)

    def _sample_until(self, until_ns: int) -> None:
        while self._period_ns and self._next_ns <= until_ns:
            dozing = self._next_ns >= self._dozes_at_ns
            period_ns = self._accel_period_ns(dozing)
            last_ns = until_ns if dozing else min(until_ns, self._dozes_at_ns)
            due = (last_ns - self._next_ns) // period_ns + 1
            if due > 2 * _DEPTH_WORDS:  # Skip samples that would only overflow the FIFO.
                self._next_ns += (due - 2 * _DEPTH_WORDS) * period_ns
            settling = self._next_ns < self._settled_ns
            due = 1 if settling else min(due, _SLOTS_AT_ONCE)
            count = self._motion.read(self._readings, self._next_ns, period_ns, due)
            self._next_ns += due * period_ns
            ug = _UG_PER_COUNT[self._registers[_CTRL1_XL] >> 2 & 3]
            udps = _UDPS_PER_COUNT[self._registers[_CTRL2_G] & 15]
            length = _make_words(
                self._readings, count, self._new_words, self._slot, ug, udps, settling, dozing
            )
            self._slot += count
            self._store(memoryview(self._new_words)[:length])

    def _store(self, words: memoryview) -> None:
        self._fifo += words
        depth_bytes = _DEPTH_WORDS * _WORD_BYTES
        if len(self._fifo) > depth_bytes:
            self._fifo = self._fifo[-depth_bytes:]
            self._overrun = self._overrun_latched = True
