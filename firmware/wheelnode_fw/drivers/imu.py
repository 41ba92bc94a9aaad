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
    # Whether samples were lost before those of the last `drain`.
    overran: bool

    def start(self, rate_hz: int) -> None:
        """Resets the chip and fills its FIFO at the rate that it has near 50 or 100 Hz."""
        raise NotImplementedError

    def drain(self, samples: "array[int]") -> int:
        """Empties the FIFO into rows of accelerometer x, y, z and gyroscope x, y, z."""
        raise NotImplementedError
