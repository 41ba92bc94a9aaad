"""Checks a board against what the firmware needs of it, and writes down what it found."""

import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wheelnode.device.serial.connection import Connection
from wheelnode.device.serial.tail import feeds_during
from wheelnode.device.setup.calibration import Wait, real_time, stillness_of
from wheelnode.device.setup.core_test import compare_cores
from wheelnode.device.status import read_status
from wheelnode.device.transport import RefusedError
from wheelnode.errors import NodeError
from wheelnode.readers.logs import Feed
from wheelnode_fw import VERSION
from wheelnode_fw.formats import link

REPORT_VERSION = 1
WATCH_S = 20

# The watch's QMI8658 needs these limits: its rate is within 2%, and reads drop up to 4% of samples.
_SLOWEST_RATE_SHARE = 0.93
_FASTEST_RATE_SHARE = 1.03
# The QMI8658's gain is within 6%, and each axis's offset within 0.1 g (0.173 g over all three).
_GRAVITY_TOLERANCE_G = 0.25
_BUZZES = 3
# Ten times the speed that the log needs at 100 Hz, and the longest write that cannot overflow the
# sensor's FIFO.
_CARD_BYTES_A_S = 10_000
_SLOWEST_WRITE_US = 500_000
# Half of the firmware's heap use (benchmarks/node.py), which is ample for the second core that is
# built when settings change.
_FREE_BYTES = 100_000
_HIGHEST_LOAD = 0.5
# Of the settings, only these go into a report, which may be posted in public.
_IMPERSONAL = ("mount", "rate_hz", "continuous")


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    found: str


_Verdict = tuple[bool, str]


def self_test(
    node: Connection, wait: Wait = real_time, confirm: Callable[[str], bool] | None = None
) -> dict[str, Any]:
    """Returns a JSON-ready report with `checks`. The node should lie still, and keeps logging.

    `confirm` puts a question to the user, who alone can tell whether a motor ran.
    """
    status = read_status(node)
    judges = {role: _CHIPS.get(role, _answers) for role in status["chips"]}
    judges |= {"system": _system, "card": _card, "memory": _memory}
    checks, measured = [], {}
    for name, judge in judges.items():
        try:
            measured[name] = node.request_json(link.SELF_TEST, name.encode())
        except RefusedError as error:
            checks.append(Check(name, False, error.reason))
        else:
            checks.append(Check(name, *judge(measured[name])))
    checks += _watch(node, wait, status, measured.get("imu", {}).get("period_ns"))
    try:
        is_equal, found, measured["kernel"] = compare_cores(node, status["firmware"])
    except RefusedError as error:
        is_equal, found = False, f"{error.reason}; update the node with `wheelnode flash`"
    checks.append(Check("kernel", is_equal, found))
    if measured.get("system", {}).get("indicator") == "vibration":
        checks.append(Check("motor", *_motor(node, wait, confirm, status["settings"])))
    status["settings"] = {name: status["settings"][name] for name in _IMPERSONAL}
    return {
        "version": REPORT_VERSION,
        "host": {"wheelnode": VERSION, "system": platform.platform()},
        "checks": [asdict(check) for check in checks],
        "measured": measured,
        "status": status,
    }


def _watch(
    node: Connection, wait: Wait, status: dict[str, Any], period_ns: int | None
) -> Iterator[Check]:
    marks = []

    def watch() -> None:
        marks.append(node.request_json(link.STATUS))
        wait(WATCH_S)
        marks.append(node.request_json(link.STATUS))

    try:
        feeds = feeds_during(node, watch)
    except RefusedError:
        raise
    except NodeError as error:
        yield Check("samples", False, str(error))
    else:
        yield Check("rate", *_rate(feeds, period_ns))
        still = stillness_of(feeds)
        bias = ", ".join(f"{dps:.2f}" for dps in still.gyro_bias_dps)
        found = f"gravity {still.gravity_g:.3f} g, gyroscope {bias} deg/s"
        found += "" if still.is_still else ", and it moved or is noisy"
        feels_gravity = abs(still.gravity_g - 1) < _GRAVITY_TOLERANCE_G
        yield Check("stillness", still.is_still and feels_gravity, found)
        if status["chips"].get("barometer"):
            air_hpa = int(feeds[-1].air_dpa[-1]) / 1000
            found = f"{air_hpa:.1f} hPa" if air_hpa else "no reading"
            yield Check("air pressure", 300 < air_hpa < 1250, found)
    if len(marks) == 2:
        idle_ms, passed_ms = (marks[1][key] - marks[0][key] for key in ("idle_ms", "uptime_ms"))
        load = 1 - idle_ms / max(passed_ms, 1)
        yield Check("processor", load < _HIGHEST_LOAD, f"busy {load:.0%} of the time")


def _motor(
    node: Connection, wait: Wait, confirm: Callable[[str], bool] | None, settings: dict[str, Any]
) -> _Verdict:
    """A missing motor fails the check only if reminders are on, as recording does not need one."""
    for _ in range(_BUZZES):
        node.request_json(link.SELF_TEST, b"motor")
        wait(1)
    if confirm is None:
        return True, f"switched on {_BUZZES} times; if it did not buzz, none is fitted"
    if confirm(f"Did it just buzz {_BUZZES} times?"):
        return True, "it buzzed"
    if settings["relief_reminder_min"]:
        return False, "no buzz, so reminders go unfelt; fit a motor, or set --relief-reminder 0"
    return True, "no buzz, so none is fitted: it records, but cannot warn or remind"


def _rate(feeds: list[Feed], period_ns: int | None) -> _Verdict:
    """Checks the sample rate as timed by the node's crystal, which is what stamps the samples."""
    count = sum(len(feed.samples) for feed in feeds)
    last_us = feeds[-1].time_us + int(np.sum(feeds[-1].intervals_us[1:]))
    rate_hz = (count - 1) * 1e6 / max(last_us - feeds[0].time_us, 1)
    stated_hz = 1e9 / period_ns if period_ns else 0
    found = f"{rate_hz:.2f} Hz, where the chip states {stated_hz:.2f} Hz"
    return _SLOWEST_RATE_SHARE * stated_hz < rate_hz < _FASTEST_RATE_SHARE * stated_hz, found


def _answers(_found: dict[str, Any]) -> _Verdict:
    return True, "answers"


def _system(found: dict[str, Any]) -> _Verdict:
    return True, f"{found['micropython']}, {found['machine']}"


def _card(found: dict[str, Any]) -> _Verdict:
    bytes_a_s = found["bytes"] * 1e6 / max(found["write_us"], 1)
    is_fast = bytes_a_s >= _CARD_BYTES_A_S and found["slowest_us"] <= _SLOWEST_WRITE_US
    return is_fast and not found["wrong_sectors"], (
        f"writes {bytes_a_s / 1000:.0f} kB/s, at worst {found['slowest_us'] / 1000:.0f} ms a "
        f"sector; {found['wrong_sectors']} sectors read back wrong"
    )


def _memory(found: dict[str, Any]) -> _Verdict:
    free_bytes, code_bytes = found["free_bytes"], sum(each[1] for each in found["code_regions"])
    return free_bytes >= _FREE_BYTES, (
        f"with BLE on, {free_bytes / 1000:.0f} kB free, and {code_bytes / 1000:.0f} kB for code"
    )


def _clock(found: dict[str, Any]) -> _Verdict:
    if found["unix_s"] is None:
        return False, "it has no time; run `wheelnode setup`, and check its cell if this recurs"
    return True, time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(found["unix_s"]))


def _gauge(found: dict[str, Any]) -> _Verdict:
    return 3000 <= found["millivolts"] <= 4400, f"{found['millivolts']} mV"


def _magnetometer(found: dict[str, Any]) -> _Verdict:
    # The Earth's field is 250 to 650 mG, and a chair's steel bends it.
    field = float(np.linalg.norm(found["milligauss"]))
    return 50 < field < 4000, f"{field:.0f} mG"


_CHIPS: dict[str, Callable[[dict[str, Any]], _Verdict]] = {
    "clock": _clock,
    "gauge": _gauge,
    "magnetometer": _magnetometer,
}
