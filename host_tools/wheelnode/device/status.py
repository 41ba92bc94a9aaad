"""Reads a node's status, and lists the problems that need attention."""

from collections.abc import Mapping
from typing import Any

from wheelnode.device.clock import read_clock
from wheelnode.device.transport import Transport
from wheelnode_fw.formats import link

LOW_BATTERY_PERCENT = 20
_CLOCK_ERROR_S = 60
_RECENT_FAULT_S = 14 * 86_400

# Each problem has a message for staff and one for the wearer. The phone page is sent this table.
_TELL_STAFF = "Please tell the study's staff."
WORDS = {
    "missing": (
        "The node has no card, so it keeps totals but no logs; insert one.",
        f"Your sensor has no memory card. {_TELL_STAFF}",
    ),
    "unreadable": (
        "The node cannot read its card; format it as FAT32, after saving what is on it.",
        f"Your sensor cannot read its memory card. {_TELL_STAFF}",
    ),
    "full": (
        "The node's card is full; run `wheelnode sync --free`.",
        f"Your sensor's memory card is full. {_TELL_STAFF}",
    ),
    "failing": (
        "The node cannot write to its card; sync it and replace it.",
        f"Your sensor cannot write to its memory card. {_TELL_STAFF}",
    ),
    **{
        role: (
            f"The {role} chip does not answer{cost}; check its cable.",
            f"A part of your sensor does not work{cost}. {_TELL_STAFF}",
        )
        for role, cost in {
            "imu": ", so nothing is recorded",
            "clock": ", so the time drifts in sleep and is lost with the power",
            "gauge": ", so the battery cannot be watched",
            "barometer": ", so slopes are not measured",
            "magnetometer": "",
        }.items()
    },
    "battery": ("The battery is low; charge it.", "Your sensor's battery is low. Charge it today."),
    "wrong_clock": (
        "The node's clock is wrong; `wheelnode sync` sets it.",
        "Your sensor's clock was wrong, and has now been set.",
    ),
    **{
        fault: (f"It {what}; run `wheelnode status`.", f"Your sensor {what}. {_TELL_STAFF}")
        for fault, what in {
            "crash": "has crashed",
            "watchdog": "has hung and restarted",
            "lost_sectors": "has lost some of its log",
            "state_lost": "has lost some of its count",
            "totals_not_saved": "could not save its totals",
            "totals_damaged": "has damaged totals",
            "days_dropped": "has dropped old days for want of room",
        }.items()
    },
}
LIMITS = {
    "battery_percent": LOW_BATTERY_PERCENT,
    "clock_error_s": _CLOCK_ERROR_S,
    "recent_fault_s": _RECENT_FAULT_S,
}


def read_status(node: Transport) -> dict[str, Any]:
    """The greeting and status merged, plus `clock_ahead_s`, which is None if the clock is unset."""
    status: dict[str, Any] = node.request_json(link.HELLO) | node.request_json(link.STATUS)
    return status | {"clock_ahead_s": read_clock(node).ahead_s}


def troubles(status: Mapping[str, Any]) -> list[str]:
    """One sentence for each thing that someone should see to."""
    percent, ahead_s = status["battery_percent"], status["clock_ahead_s"]
    found = [status["card_fault"], *(role for role, works in status["chips"].items() if not works)]
    if status["battery_low"] or (percent is not None and percent < LOW_BATTERY_PERCENT):
        found.append("battery")
    if ahead_s is None or abs(ahead_s) > _CLOCK_ERROR_S:
        found.append("wrong_clock")
    since_s = status["utc_us"] / 1e6 - _RECENT_FAULT_S
    found += [
        name
        for name, (_, last_s, *_) in status["faults"].items()
        if name in WORDS and last_s > since_s
    ]
    return [WORDS.get(name, (f"It reports a fault: {name}.",))[0] for name in found if name]
