"""Drains the motion sensor and gives each sample its time."""

from array import array

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wheelnode_fw.drivers.imu import Imu
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.recorder import Recorder

# The time constant with which sample times follow the clock. Longer gives less jitter, and more lag
# at first.
_PULL_MS = const(8000)
# Over twice the lag that a sensor 2% off its stated rate builds up before its rate is learned.
_GAP_US = const(300_000)
_SILENT_MS = const(5000)


class Sampler:
    """A sensor's oscillator is not the clock's, so its period is learned against the clock."""

    def __init__(self, imu: "Imu", rate_hz: int, clock: "Clock", recorder: "Recorder") -> None:
        self._imu = imu
        self._rate_hz = rate_hz
        self._clock = clock
        self._recorder = recorder
        self._samples = array("h", bytes(12 * imu.capacity))
        self._period_ns = 0
        self._last_sample_us = self._woke_us = 0
        self._running = False
        self._count = 0
        self.is_silent = False
        self._restart_at_ms = 0

    def start(self) -> None:
        """Sets the sensor going, afresh."""
        self._restart_at_ms = self._clock.uptime_ms() + _SILENT_MS
        self._count = 0
        self._restart("")

    def wake(self) -> int:
        """Fetches what an armed sensor holds, and tells when that began. Raises OSError."""
        self._imu.resume(self._rate_hz)
        self._period_ns = self._period_ns or self._imu.period_ns
        self._restart_at_ms = self._clock.uptime_ms() + _SILENT_MS
        self._woke_us = self._clock.utc_us()
        self._count = self._imu.drain(self._samples)
        return self._woke_us - self._count * (self._period_ns // 1000)

    def go_on(self, from_us: int) -> None:
        """Records what `wake` fetched, from this time on."""
        fetched = self._count
        self._count = count = min(
            fetched, max(self._woke_us - from_us, 0) * 1000 // self._period_ns
        )
        if count:
            self._samples[: 6 * count] = self._samples[6 * (fetched - count) : 6 * fetched]
            self._place(count, self._woke_us)

    def latest_mg(self) -> "tuple[int, int, int] | None":
        """The last acceleration of the last batch, if it had any."""
        if not self._count:
            return None
        at, samples, ug = 6 * self._count - 6, self._samples, self._imu.ug_per_count
        return samples[at] * ug // 1000, samples[at + 1] * ug // 1000, samples[at + 2] * ug // 1000

    def step(self) -> None:
        now_ms = self._clock.uptime_ms()
        now_us = self._clock.utc_us()
        try:
            count = self._imu.drain(self._samples) if self._period_ns else 0
        except OSError:
            count = 0
        self._count = count
        if count:
            self._restart_at_ms = now_ms + _SILENT_MS
            self.is_silent = False
            self._place(count, now_us)
        elif now_us - self._last_sample_us > _GAP_US:
            self.interrupt()
            if now_ms >= self._restart_at_ms:
                self._restart_at_ms = now_ms + _SILENT_MS
                self._restart("no samples" if self._period_ns else "")

    def interrupt(self) -> None:
        """Ends the run of samples. The next batch takes its time from the clock afresh."""
        if self._running:
            self._running = False
            self._recorder.end()

    def is_absent(self) -> bool:
        """Whether the sensor gave no answer when it was last started."""
        return self.is_silent and not self._period_ns

    def shift(self, by_us: int) -> None:
        """The clock has been stepped by this much."""
        self._last_sample_us += by_us

    def _place(self, count: int, now_us: int) -> None:
        period_us = (self._period_ns + 500) // 1000
        # On average, the newest sample is half a period old.
        newest_us = now_us - period_us // 2 - self._imu.held_back * period_us
        if self._imu.overran:
            self.interrupt()
            self._recorder.fault("overrun")
        lag_us = 0
        if self._running:
            lag_us = newest_us - self._last_sample_us - count * period_us
            if lag_us < _GAP_US:
                period_us = self._pull(max(lag_us, -_GAP_US), count, period_us)
            first_us = self._last_sample_us + period_us
        else:
            first_us = max(newest_us - (count - 1) * period_us, self._last_sample_us + period_us)
            self._running = True
            self._recorder.begin(first_us)
        self._recorder.feed(self._samples, count, first_us, period_us)
        self._last_sample_us = first_us + (count - 1) * period_us
        if lag_us >= _GAP_US:
            self.interrupt()

    def _pull(self, lag_us: int, count: int, period_us: int) -> int:
        """The interval for this batch, from a critically damped phase-locked loop."""
        pull_ns = lag_us * (period_us // 100) // (_PULL_MS // 100)
        self._period_ns += pull_ns * (count * period_us // 10_000) // (4 * _PULL_MS // 10)
        return (self._period_ns + pull_ns + 500) // 1000

    def _restart(self, reason: str) -> None:
        try:
            self._imu.start(self._rate_hz)
            # A period that has been learned is better than the chip's own figure.
            if reason or not self._period_ns:
                self._period_ns = self._imu.period_ns
        except OSError as error:
            self._period_ns = 0
            reason = str(error)
        if reason and not self.is_silent:
            self.is_silent = True
            self._recorder.close()
            self._recorder.fault("sensor_silent", reason)
