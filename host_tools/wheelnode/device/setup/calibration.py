"""The gyroscope's bias from five still seconds, and the wheel's size from a measured stretch."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wheelnode.build.node_files import check_settings
from wheelnode.device.serial.connection import Connection, check_same_node
from wheelnode.device.serial.sync import take_snapshot
from wheelnode.device.serial.tail import feeds_during
from wheelnode.device.setup.configure import send_settings
from wheelnode.device.transport import Notify, ignore
from wheelnode.errors import NodeError, SettingError
from wheelnode.readers.logs import Feed
from wheelnode_fw.formats.totals import WHEEL_MM

Wait = Callable[[float], object]

STILL_S = 5
# Within these limits the core treats a sensor as still, and learns its bias.
_ACCEL_SPAN_G = 0.049
_GYRO_SPAN_DPS = 3.0
_LARGEST_BIAS_DPS = 12.5
# On a shorter stretch, an error of a tenth of a wheel turn at each end is over 2%.
_SHORTEST_STRETCH_M = 10
_LONGEST_STRETCH_M = 1000
_USUAL_DIAMETER_MM = 600
# The core counts a few seconds behind the wheel.
_SETTLE_S = 5


def real_time(duration_s: float) -> None:
    """The wait for a real node. A virtual one waits by playing."""
    time.sleep(duration_s)


@dataclass(frozen=True)
class Stillness:
    gyro_bias_dps: tuple[float, float, float]
    gravity_g: float
    is_still: bool


def stillness_of(feeds: list[Feed]) -> Stillness:
    counts = np.vstack([feed.samples for feed in feeds])
    accel_g = counts[:, :3] * (feeds[0].ug_per_count / 1e6)
    gyro_dps = counts[:, 3:] * (feeds[0].udps_per_count / 1e6)
    x, y, z = gyro_dps.mean(axis=0).tolist()
    is_still = (
        np.ptp(accel_g, axis=0).max() <= _ACCEL_SPAN_G
        and np.ptp(gyro_dps, axis=0).max() <= _GYRO_SPAN_DPS
        and max(abs(x), abs(y), abs(z)) <= _LARGEST_BIAS_DPS
    )
    return Stillness((x, y, z), float(np.linalg.norm(accel_g.mean(axis=0))), bool(is_still))


def calibrate_still(port: str, wait: Wait = real_time, notify: Notify = ignore) -> Stillness:
    """Checks that the node lies still, so that it learns its gyro bias, and returns the reading."""
    with Connection(port) as node:
        node.greet(notify)
        notify(f"Leave the node still for {STILL_S} seconds.")
        # Let the movement from handling the node pass out of the sensor's FIFO.
        wait(2)
        found = stillness_of(feeds_during(node, lambda: wait(STILL_S)))
    if not found.is_still:
        raise NodeError(
            "The settings are saved, but the node moved during its calibration; lay it down and "
            "run `wheelnode setup` again."
        )
    return found


def check_stretch(distance_m: float) -> None:
    if not _SHORTEST_STRETCH_M <= distance_m <= _LONGEST_STRETCH_M:
        raise SettingError(
            f"Measure a straight stretch of {_SHORTEST_STRETCH_M} to {_LONGEST_STRETCH_M} metres."
        )


def calibrate_wheel(
    port: str,
    distance_m: float,
    roll: Callable[[], object],
    wait: Wait = real_time,
    notify: Notify = ignore,
) -> int:
    """Saves and gives the wheel's diameter in mm under its load.

    `roll` returns once the chair has gone the distance. Meanwhile the cable may be out.
    """
    check_stretch(distance_m)
    with Connection(port) as node:
        greeting = node.greet(notify)
        settings = greeting["settings"]
        if settings["mount"] != "wheel":
            raise SettingError("Only a node on the wheel can measure it; give --mount wheel.")
        if not settings.get("wheel_diameter_mm"):
            raise SettingError(
                "Give the wheel's rough size first, as --wheel-diameter "
                f"{_USUAL_DIAMETER_MM / 1000} for a 24-inch wheel."
            )
        before_mm = take_snapshot(node).totals.sum()[WHEEL_MM]
    roll()
    wait(_SETTLE_S)
    with Connection(port) as node:
        check_same_node(node.greet(notify, may_reset=False), greeting["node"])
        counted_m = (take_snapshot(node).totals.sum()[WHEEL_MM] - before_mm) / 1000
        diameter_mm = _corrected_mm(settings, distance_m, counted_m)
        send_settings(node, check_settings(settings | {"wheel_diameter_mm": diameter_mm}))
    return diameter_mm


def _corrected_mm(settings: dict[str, Any], distance_m: float, counted_m: float) -> int:
    # Real wheels differ by less than this, so a larger error means a mistake in the run.
    if not 0.8 <= counted_m / distance_m <= 1.25:
        raise NodeError(
            f"The node counted {counted_m:.1f} m on the stretch of {distance_m:g} m, so the size "
            "is unchanged; check both and roll it again, straight and without going back."
        )
    return round(int(settings["wheel_diameter_mm"]) * distance_m / counted_m)
