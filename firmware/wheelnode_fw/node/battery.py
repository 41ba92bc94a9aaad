"""The cell's state, from the fuel gauge. Without a gauge it is never low."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A lithium polymer cell has about a tenth left at the first, and next to nothing at the second,
# below which a 3.3 V regulator may drop out in the middle of a write to the card.
_LOW_MV = const(3650)
_FLAT_MV = const(3400)
# More than a flat cell recovers by resting.
_RECHARGED_MV = const(3650)
# The processor cannot run on less, so a lower reading means USB power with no cell.
_NO_CELL_MV = const(2500)


class Battery:
    """The gauge's latest readings. Each is None if the gauge does not give it."""

    def __init__(self, gauge: "Any", was_flat: bool) -> None:  # noqa: ANN401
        self._gauge = gauge
        self.is_flat = was_flat
        self._was_below = True
        self.measure()

    def measure(self) -> None:
        self.millivolts: int | None = None
        self.percent: int | None = None
        self.charging: bool | None = None
        self.has_usb_power: bool | None = None
        gauge = self._gauge
        try:
            self.has_usb_power = gauge and gauge.has_usb_power()
            if gauge and (millivolts := gauge.millivolts()) >= _NO_CELL_MV:
                self.millivolts, self.percent = millivolts, gauge.percent()
                self.charging = gauge.charging()
        except OSError:
            pass
        level_mv = self.millivolts or _RECHARGED_MV
        self.is_low = level_mv < _LOW_MV
        is_below = level_mv < _FLAT_MV
        # One low reading may be a dip under the card's or the radio's load.
        self.is_flat = level_mv < _RECHARGED_MV if self.is_flat else is_below and self._was_below
        self._was_below = is_below
