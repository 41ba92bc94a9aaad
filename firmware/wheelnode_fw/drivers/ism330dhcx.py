"""ST's ISM330DHCX accelerometer and gyroscope, read through its FIFO.

Armed, the chip dozes by itself after two quiet minutes: the gyroscope stops and the accelerometer
drops to 13 Hz. Motion sets both going again, and the FIFO fills while the processor starts.
"""

import struct
from array import array

from wheelnode_fw.drivers.imu import Imu
from wheelnode_fw.viper import const, micropython, ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.drivers.registers import Registers

_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_WHO_AM_I = const(0x0F)
_CTRL1_XL = const(0x10)
_CTRL2_G = const(0x11)
_CTRL3_C = const(0x12)
_CTRL8_XL = const(0x17)
_CTRL9_XL = const(0x18)
_WAKE_UP_SRC = const(0x1B)
_STATUS_REG = const(0x1E)
_OUTX_L_A = const(0x28)
_FIFO_STATUS1 = const(0x3A)
_TAP_CFG0 = const(0x56)
_TAP_CFG2 = const(0x58)
_WAKE_UP_THS = const(0x5B)
_WAKE_UP_DUR = const(0x5C)
_MD1_CFG = const(0x5E)
_INTERNAL_FREQ_FINE = const(0x63)
_FIFO_DATA_OUT_TAG = const(0x78)

_SOFTWARE_RESET = const(0x01)
_BLOCK_UPDATE_AND_INCREMENT = const(0x44)
_DEVICE_CONF = const(0x02)
_ACCEL_8_G = const(0x0C)
# A 0.30 m wheel passes 1000 deg/s at 5.2 m/s, which a chair reaches downhill.
_GYRO_2000_DPS = const(0x0C)
_FIFO_CONTINUOUS = const(6)
_OVERRUN = const(0x48)
_CODE_52_HZ = const(3)
_PERIOD_52_HZ_NS = const(19_200_000)
_POWER_UP_MS = const(10)
_SETTLE_MS = const(150)

_WAKE_EVENT = const(0x08)
# Two samples at the armed rate.
_ARMED_SAMPLES_MS = const(160)
_POLL_MS = const(10)
# Set-ups are pairs of register and value. This one gives a latched event on INT1 when an axis,
# high-passed at 1/400 of the rate, passes 1/256 of the range. That is 31 mg, which a wheel reaches
# in 10 mm, at 10 mm/s or more. Dozing loses the first 0.3 s of the next bout, so the chip dozes
# only after 12 x 512 samples with no event. Two in five bouts start within that time.
_WAKE = bytes(
    (_CTRL8_XL, 0xC0, _TAP_CFG0, 0x51, _WAKE_UP_DUR, 0x1C, _WAKE_UP_THS, 1, _MD1_CFG, 0x20)
)
_ARMED = bytes((_TAP_CFG2, 0xE0))
_NOT_ARMED = bytes((_TAP_CFG2, 0))

# A quarter of a second within the alarm's 31 mg.
_QUIET_SAMPLES = const(13)
_QUIET_COUNTS = const(128)

_WORD_BYTES = const(7)
_FIFO_WORDS = const(512)
_BURST_WORDS = const(128)
_TAG_GYRO = const(1)
_TAG_ACCEL = const(2)
# After the six values of the sample in hand: its time slot, which halves have come, how many
# samples are yet to be dropped while the gyroscope settles, and how many were taken in a doze.
_SLOT = const(6)
_HALVES = const(7)
_UNSETTLED = const(8)
_DOZED = const(9)


@micropython.viper
def _pair_words(
    words: ptr8, length: int, held: ptr16, samples: ptr16, count: int, settling: int
) -> int:
    """Joins the two words of each time slot, which come in either order, even across reads.

    If `settling` is not 0, a sample without a gyroscope word discards all samples so far, and the
    next `settling` whole samples too.
    """
    at = 0
    while at < length:
        source = words[at] >> 3
        if source == _TAG_GYRO or source == _TAG_ACCEL:  # noqa: SIM109 (viper has no tuples)
            slot = words[at] & 6
            if slot != held[_SLOT] or source == held[_HALVES]:
                if settling and held[_HALVES] == _TAG_ACCEL:
                    held[_UNSETTLED] = settling
                    held[_DOZED] += 1
                    count = 0
                held[_SLOT] = slot
                held[_HALVES] = 0
            axis = (source & _TAG_GYRO) * 3
            byte = at + 1
            while byte < at + _WORD_BYTES:
                held[axis] = words[byte] | words[byte + 1] << 8
                axis += 1
                byte += 2
            source |= held[_HALVES]
            if source == _TAG_GYRO | _TAG_ACCEL:
                axis = 0
                while axis < 6:
                    samples[count * 6 + axis] = held[axis]
                    axis += 1
                if held[_UNSETTLED]:
                    held[_UNSETTLED] -= 1
                else:
                    count += 1
                source = 0
            held[_HALVES] = source
        at += _WORD_BYTES
    return count


def _starts_quietly(samples: "array[int]", count: int) -> bool:
    return count >= _QUIET_SAMPLES and all(
        abs(samples[6 * row + axis] - samples[axis]) < _QUIET_COUNTS
        for row in range(_QUIET_SAMPLES)
        for axis in range(3)
    )


class Driver(Imu):
    chip_id = 0x6B
    ug_per_count = 244
    udps_per_count = 70_000
    capacity = _FIFO_WORDS // 2 + 1
    samples_after_motion = _FIFO_WORDS // 2

    def __init__(self, registers: "Registers", sleep_ms: "Callable[[int], None]") -> None:
        self._registers = registers
        self._sleep_ms = sleep_ms
        self._status = bytearray(2)
        self._burst = memoryview(bytearray(_BURST_WORDS * _WORD_BYTES))
        self._held = array("H", bytes(20))
        self._setup = bytes((_FIFO_CTRL4, _FIFO_CONTINUOUS)) + _WAKE + _ARMED
        # From `resume` to its first samples: how many the gyroscope takes to settle.
        self._settling = 0

    def start(self, rate_hz: int) -> None:
        self.stop()
        sensors, fifo = self._choose(_CODE_52_HZ + (1 if rate_hz > 75 else 0))
        self._registers.apply(_WAKE + sensors)
        # A settling gyroscope gives rubbish, which a FIFO that starts later never holds.
        self._sleep_ms(_SETTLE_MS)
        self._held[_HALVES] = self._held[_UNSETTLED] = self._settling = 0
        self._registers.apply(fifo)

    def drain(self, samples: "array[int]") -> int:
        self._registers.read_into(_FIFO_STATUS1, self._status)
        words = min(self._status[0] | (self._status[1] & 3) << 8, _FIFO_WORDS)
        has_overrun, settling = bool(self._status[1] & _OVERRUN), self._settling
        # Nobody reads the FIFO of an armed chip, so that it overflows is no fault.
        self.overran = has_overrun and not settling
        if has_overrun:
            self._held[_HALVES] = 0
        self._held[_DOZED] = count = 0
        oldest_mg = None
        while words:
            length = min(words, _BURST_WORDS) * _WORD_BYTES
            self._registers.read_into(_FIFO_DATA_OUT_TAG, self._burst[:length])
            if settling and not oldest_mg:
                oldest_mg = self._first_accel_mg(length)
            count = _pair_words(self._burst, length, self._held, samples, count, settling)
            words -= length // _WORD_BYTES
        if settling:
            # A single unpaired word may be left by an overflow, so it does not prove a doze.
            was_at_rest = self._held[_DOZED] > 1 or _starts_quietly(samples, count)
            self.rest_mg = oldest_mg if was_at_rest else None
        if count:
            self._settling = 0
        return count

    def arm_wake(self) -> None:
        self.woke()  # Forgets an old event.
        self._registers.apply(_ARMED)
        self._setup = self._setup[: -len(_NOT_ARMED)] + _ARMED

    def resume(self, rate_hz: int) -> None:
        self._registers.apply(_NOT_ARMED)
        self._choose(self._registers.read(_CTRL1_XL) >> 4)
        self._settling = _SETTLE_MS * 1_000_000 // self.period_ns + 1

    def woke(self) -> bool:
        return bool(self._registers.read(_WAKE_UP_SRC) & _WAKE_EVENT)

    def read_accel(self) -> tuple[int, int, int]:
        registers = self._registers
        for _ in range(_ARMED_SAMPLES_MS // _POLL_MS):
            if registers.read(_STATUS_REG) & 1:
                registers.read_into(_OUTX_L_A, self._burst[:6])
                return self._accel_mg(0)
            self._sleep_ms(_POLL_MS)
        raise OSError("the motion sensor gives no samples")

    def check(self) -> None:
        self._registers.expect(bytes((_WHO_AM_I, self.chip_id)) + self._setup)

    def stop(self) -> None:
        registers = self._registers
        self._setup = bytes((_CTRL1_XL, 0, _CTRL2_G, 0))
        self._sleep_ms(_POWER_UP_MS)
        registers.expect(bytes((_WHO_AM_I, self.chip_id)))
        # ST's application note has both sensors off before a reset.
        registers.apply(self._setup)
        registers.write(_CTRL3_C, _SOFTWARE_RESET)
        self._sleep_ms(_POWER_UP_MS)
        registers.write(_CTRL3_C, _BLOCK_UPDATE_AND_INCREMENT)
        registers.write(_CTRL9_XL, registers.read(_CTRL9_XL) | _DEVICE_CONF)

    def _choose(self, rate: int) -> tuple[bytes, bytes]:
        """Notes what this rate code means, and gives its set-ups of the sensors and of the FIFO."""
        sensors = bytes((_CTRL1_XL, rate << 4 | _ACCEL_8_G, _CTRL2_G, rate << 4 | _GYRO_2000_DPS))
        fifo = bytes((_FIFO_CTRL3, rate << 4 | rate, _FIFO_CTRL4, _FIFO_CONTINUOUS))
        self._setup = sensors + fifo + _WAKE + _NOT_ARMED
        # The factory measured the oscillator: each step is 0.15% faster.
        trim = (self._registers.read(_INTERNAL_FREQ_FINE) ^ 0x80) - 0x80
        self.period_ns = (_PERIOD_52_HZ_NS << _CODE_52_HZ >> rate) * 10_000 // (10_000 + 15 * trim)
        return sensors, fifo

    def _first_accel_mg(self, length: int) -> "tuple[int, int, int] | None":
        for at in range(0, length, _WORD_BYTES):
            if self._burst[at] >> 3 == _TAG_ACCEL:
                return self._accel_mg(at + 1)
        return None

    def _accel_mg(self, at: int) -> tuple[int, int, int]:
        x, y, z = (
            n * self.ug_per_count // 1000 for n in struct.unpack_from("<3h", self._burst, at)
        )
        return x, y, z
