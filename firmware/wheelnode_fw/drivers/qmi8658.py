"""QST's QMI8658 accelerometer and gyroscope, read through its FIFO.

The chip throws away the samples that fall due while its FIFO is being read. Its sample counter
tells how many, and the next `drain` fills their places with a straight line.

Users report that the byte which empties the FIFO is corrupt, and that a read gives only filler once
its command is acknowledged. So the newest sample always stays behind, and the read comes first.
"""

import struct

from micropython import const

from wheelnode_fw.drivers.imu import Imu

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from wheelnode_fw.drivers.registers import Registers

_CTRL1 = const(0x02)
_CTRL2 = const(0x03)
_CTRL3 = const(0x04)
_CTRL7 = const(0x08)
_CTRL8 = const(0x09)
_CTRL9 = const(0x0A)
_CAL1_L = const(0x0B)
_CAL1_H = const(0x0C)
_FIFO_CTRL = const(0x14)
_FIFO_COUNT = const(0x15)
_FIFO_DATA = const(0x17)
_STATUSINT = const(0x2D)
_STATUS0 = const(0x2E)
_STATUS1 = const(0x2F)
_COUNTER = const(0x30)
_ACCEL = const(0x35)
_RESET = const(0x60)

_ACKNOWLEDGE = const(0x00)
_EMPTY_FIFO = const(0x04)
_READ_FIFO = const(0x05)
_SET_WAKE = const(0x08)

_IDENTITY = b"\x00\x05"
# Addresses increment, data are little-endian, INT1 is driven, and commands leave it alone.
_INTERFACE = bytes((_CTRL1, 0x48, _CTRL8, 0x80))
_ACCEL_8_G = const(0x20)
# The data sheet lists 2048 deg/s too, but the library that the watch ships with stops here.
_GYRO_1024_DPS = const(0x60)
_CODE_56_HZ = const(7)
_PERIOD_56_HZ_NS = const(17_841_213)
_STREAM_128 = const(0x0E)
_RESET_MS = const(15)
_SETTLE_MS = const(220)

_LOW_POWER_2_G_21_HZ = const(0x0D)
_ARMED = bytes((_CTRL2, _LOW_POWER_2_G_21_HZ, _CTRL7, 1))
# The change between samples that wakes the node. The data sheet gives no noise for the low-power
# mode, so this is the threshold used for the ST sensors.
_WAKE_MG = const(31)
_IGNORED_SAMPLES = const(4)
_ACCEL_2_G_250_HZ = const(0x05)
_ACCEL_SETTLE_MS = const(16)
_POLL_MS = const(5)

_FIFO_SAMPLES = const(128)
# Reading a full FIFO takes 35 ms, or four samples at 112 Hz. Much more than that is a gap.
_MOST_BRIDGED = const(6)


class Driver(Imu):
    ug_per_count = 244
    udps_per_count = 31_250
    capacity = _FIFO_SAMPLES + _MOST_BRIDGED
    held_back = 1

    def __init__(self, registers: "Registers", sleep_ms: "Callable[[int], None]") -> None:
        self._registers = registers
        self._sleep_ms = sleep_ms
        self._pair = bytearray(2)
        self._setup = _ARMED
        self._woke = False
        # The counter's value at the sample that the last `drain` left in the FIFO.
        self._held_index: int | None = None

    def start(self, rate_hz: int) -> None:
        self._reset()
        doubling = 1 if rate_hz > 75 else 0
        rate = _CODE_56_HZ - doubling
        self.period_ns = _PERIOD_56_HZ_NS >> doubling
        self.batch_ms = 1000 >> doubling
        sensors = bytes((_CTRL2, _ACCEL_8_G | rate, _CTRL3, _GYRO_1024_DPS | rate))
        self._setup = sensors + bytes((_FIFO_CTRL, _STREAM_128, _CTRL7, 3))
        self._registers.apply(self._setup)
        self._sleep_ms(_SETTLE_MS)
        self._command(_EMPTY_FIFO)
        self._held_index = None

    def drain(self, samples: "array[int]") -> int:
        # Counter and count belong together only if no sample came between the two.
        for _ in range(3):
            index = self._word(_COUNTER)
            status = self._word(_FIFO_COUNT)
            if self._word(_COUNTER) == index:
                break
        else:
            raise OSError("the bus is too slow for the motion sensor")
        waiting = (status & 0x3FF) // 6
        if waiting < 3:
            return 0
        held_index, self._held_index = self._held_index, None
        lost = 0 if held_index is None else (index - held_index - (waiting - 1)) & 0xFFFF
        # The overflow flag is no help, as only emptying the FIFO is said to clear it.
        self.overran = waiting >= _FIFO_SAMPLES or lost > _MOST_BRIDGED
        if self.overran:
            lost = 0
        try:
            self._begin(_READ_FIFO)
            # One more may have come before the command took hold.
            stored = min((self._word(_FIFO_COUNT) & 0x3FF) // 6, _FIFO_SAMPLES)
            end = lost + stored - 1
            self._registers.read_into(_FIFO_DATA, memoryview(samples)[6 * lost : 6 * end])
        finally:
            self._registers.write(_CTRL9, _ACKNOWLEDGE)
            self._registers.write(_FIFO_CTRL, _STREAM_128)
        # The samples that the last read lost belong after the first one, which it left behind.
        for axis in range(6):
            first = samples[6 * lost + axis]
            rise = samples[6 * (lost + 1) + axis] - first
            for row in range(lost + 1):
                samples[6 * row + axis] = first + rise * row // (lost + 1)
        self._held_index = index + stored - waiting
        self.bridged += lost
        return end

    def arm_wake(self) -> None:
        self._reset()
        self._setup = _ARMED
        self._set_wake(_WAKE_MG, _LOW_POWER_2_G_21_HZ)

    def woke(self) -> bool:
        woke = bool(self._registers.read(_STATUS1) & 4) or self._woke
        self._woke = False
        return woke

    def read_accel(self) -> tuple[int, int, int]:
        if self._setup != _ARMED:
            return self._sample(4096)
        # An armed chip gives no samples, so it stops watching for a fifth of a second.
        self._woke = self.woke()
        self._set_wake(0, _ACCEL_2_G_250_HZ)
        try:
            self._sleep_ms(_ACCEL_SETTLE_MS)
            return self._sample(16384)
        finally:
            self._set_wake(_WAKE_MG, _LOW_POWER_2_G_21_HZ)

    def check(self) -> None:
        self._registers.expect(_IDENTITY + _INTERFACE + self._setup)

    def stop(self) -> None:
        self._reset()
        self._setup = bytes((_CTRL7, 0))

    def _reset(self) -> None:
        self._sleep_ms(_RESET_MS)
        self._registers.expect(_IDENTITY)
        self._registers.write(_RESET, 0xB0)
        self._sleep_ms(_RESET_MS)
        self._registers.apply(_INTERFACE)
        self._woke = False

    def _set_wake(self, threshold_mg: int, accel: int) -> None:
        self._registers.write(_CTRL7, 0)
        self._registers.write(_CTRL2, accel)
        self._registers.write(_CAL1_L, threshold_mg)
        self._registers.write(_CAL1_H, _IGNORED_SAMPLES)
        self._command(_SET_WAKE)
        self._registers.write(_CTRL7, 1)

    def _sample(self, counts_per_g: int) -> tuple[int, int, int]:
        for _ in range(10):
            if self._registers.read(_STATUS0) & 1:
                raw = bytearray(6)
                self._registers.read_into(_ACCEL, raw)
                x, y, z = (count * 1000 // counts_per_g for count in struct.unpack("<3h", raw))
                return x, y, z
            self._sleep_ms(_POLL_MS)
        raise OSError("the motion sensor gives no samples")

    def _command(self, code: int) -> None:
        self._begin(code)
        self._registers.write(_CTRL9, _ACKNOWLEDGE)

    def _begin(self, code: int) -> None:
        self._registers.write(_CTRL9, code)
        # Each read takes 0.1 ms or more, and a sleep here would lose samples.
        for _ in range(200):
            if self._registers.read(_STATUSINT) & 0x80:
                return
        raise OSError("the motion sensor ignores a command")

    def _word(self, register: int) -> int:
        self._registers.read_into(register, self._pair)
        return self._pair[0] | self._pair[1] << 8
