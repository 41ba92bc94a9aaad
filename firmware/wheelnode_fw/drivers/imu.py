"""What the node needs of an accelerometer and gyroscope."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


class Imu:
    ug_per_count: int
    udps_per_count: int
    # The most samples that one `drain` gives.
    capacity: int
    # The chip's own best figure for its period; set by `start`.
    period_ns: int
    # From one `drain` to the next: under half of what the FIFO holds.
    batch_ms = 1000
    # Whether samples were lost before those of the last `drain`.
    overran = False
    # How many samples so far the chip dropped while being read, and `drain` interpolated.
    bridged = 0
    # How many of the newest samples `drain` leaves for the next one.
    held_back = 0
    # How many samples an armed chip collects by itself after motion, for `resume`.
    samples_after_motion = 0
    # Set by the first `drain` after `resume`: the acceleration in mg before the motion, if the
    # FIFO reached back that far.
    rest_mg: "tuple[int, int, int] | None" = None

    def start(self, rate_hz: int) -> None:
        """Resets the chip and fills its FIFO at the rate that it has near 50 or 100 Hz."""
        raise NotImplementedError

    def drain(self, samples: "array[int]") -> int:
        """Empties the FIFO into rows of accelerometer x, y, z and gyroscope x, y, z."""
        raise NotImplementedError

    def arm_wake(self) -> None:
        """Arms the wake pin for motion, and lets the chip enter its low-power mode.

        The chip should have been running for seven seconds first.
        """
        raise NotImplementedError

    def resume(self, rate_hz: int) -> None:
        """Ends `arm_wake`. The next `drain` gives any samples that the chip took since motion."""
        self.start(rate_hz)

    def woke(self) -> bool:
        """Whether there was motion since `arm_wake` or the last call. Lowers the pin."""
        raise NotImplementedError

    def read_accel(self) -> tuple[int, int, int]:
        """A fresh sample in mg, whether started or armed. Raises OSError if none comes."""
        raise NotImplementedError

    def check(self) -> None:
        """Raises OSError unless the chip has its id and is set up as this driver left it.

        A new driver, as after a deep sleep, expects the chip to be armed.
        """
        raise NotImplementedError

    def stop(self) -> None:
        """Turns both sensors and the interrupt off."""
        raise NotImplementedError
