"""What the models of NXP's clocks share: a BCD calendar, a drifting crystal and a stop bit."""

import time

_DAY_S = 86_400
_S_TO_2000 = 946_684_800
_STOP = 0x20
_RESET = 0x58
_TWELVE_HOURS = 0x0A
_FIRST_TICK_US = 507_900
_SETTLING_US = 2_000_000


def _month_days(year: int, month: int) -> int:
    return (31, 28 if year % 4 else 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)[month - 1]


def _calendar(seconds: int) -> list:
    year, month, day, hour, minute, second, weekday = time.gmtime(seconds + _S_TO_2000)[:7]
    return [second, minute, hour, day, (weekday + 1) % 7, month, year % 100]


def _seconds(fields: list) -> int:
    second, minute, hour, day, _, month, year = fields
    days = day - 1 + sum(_month_days(n // 12, n % 12 + 1) for n in range(year * 12 + month - 1))
    seconds = days * _DAY_S + hour * 3600 + minute * 60 + second
    if _calendar(seconds) != fields:
        raise RuntimeError("the clock was given a date or weekday that does not exist")
    return seconds


class Clock:
    """With `is_set`, the clock starts as set-up leaves it, and `error_s` ahead.

    The crystal runs `drift_ppm` fast. Without `coin_cell` a power cut loses the time, and may
    leave wrong bits in the registers, which only the reset command clears.
    """

    def __init__(
        self,
        world: object,
        _motion: object,
        is_set: bool = True,
        error_s: float = 0,
        drift_ppm: int = 20,
        coin_cell: bool | None = None,
    ) -> None:
        self._world = world
        self._is_set = is_set
        self._error_us = int(error_s * 1e6)
        self._drift_ppm = drift_ppm
        self._coin_cell = self.has_coin_cell if coin_cell is None else coin_cell
        self._registers = None

    def power_on(self) -> None:
        is_first = self._registers is None
        if not is_first and self._coin_cell and self._switches_over():
            return
        self._reset()
        self._settled_us = self._world.now_us + _SETTLING_US
        self._registers.update(() if is_first else self.values_after_dip)
        if is_first and self._is_set:
            self._registers.update(self.values_after_setup)
            self._has_stopped = False
            self._settled_us = 0
            self._set(self._world.now_us + self._world.rtc_offset_us + self._error_us)

    def read(self, register: int, buffer: bytearray) -> None:
        if register == self.seconds_register and len(buffer) == 7:
            fields = _calendar(self._time_us() // 1_000_000)
            buffer[:] = bytes(field // 10 << 4 | field % 10 for field in fields)
            buffer[0] |= self._has_stopped << 7
        else:
            buffer[:] = bytes(self._registers[register + at] for at in range(len(buffer)))

    def write(self, register: int, data: bytes) -> None:
        if register == self.seconds_register and len(data) == 7:
            self._has_stopped = data[0] > 0x7F or self._world.now_us < self._settled_us
            fields = [(byte >> 4) * 10 + (byte & 15) for byte in [data[0] & 0x7F] + list(data[1:])]
            self._set(_seconds(fields) * 1_000_000 + self._time_us() % 1_000_000)
            return
        if register not in self._registers or len(data) != 1:
            raise NotImplementedError(f"this write to register {register:#x} is not modelled")
        if (register, data[0]) == (0, _RESET):
            self._reset()
            return
        if register == 0:
            if data[0] & _TWELVE_HOURS:
                raise NotImplementedError("the 12-hour mode and the alarm are not modelled")
            time_us = self._time_us()
            if data[0] & _STOP:
                time_us += 1_000_000 - _FIRST_TICK_US - time_us % 1_000_000
            self._set(time_us)
        self._registers[register] = data[0]

    def _reset(self) -> None:
        self._registers = dict(self.reset_values)
        self._has_stopped = True
        self._set(0)

    def _switches_over(self) -> bool:
        return True

    def _set(self, since_2000_us: int) -> None:
        self._base_us = since_2000_us
        self._base_at_us = self._world.now_us

    def _time_us(self) -> int:
        passed_us = 0 if self._registers[0] & _STOP else self._world.now_us - self._base_at_us
        # A step of the trim is 4.34 ppm.
        drift_ppm = self._drift_ppm - self._registers[self.trim_register] * 434 // 100
        return self._base_us + passed_us + passed_us * drift_ppm // 1_000_000
