"""Restarts a node that hangs, and tells why the node started."""

import machine
from micropython import const

# Longer than any one piece of work, such as making a file on a slow card.
_TIMEOUT_MS = const(30_000)

_timer: "machine.WDT | None" = None


def start(timeout_ms: int = _TIMEOUT_MS) -> None:
    """Once started it cannot be stopped, but a second call changes its timeout."""
    global _timer
    _timer = machine.WDT(timeout=timeout_ms)


def feed() -> None:
    if _timer:
        _timer.feed()


def restart_reason() -> str:
    """Empty after deep sleep, which is no fault."""
    return {
        machine.DEEPSLEEP_RESET: "",
        machine.PWRON_RESET: "power_on",
        machine.WDT_RESET: "watchdog",
    }.get(machine.reset_cause(), "reset")
