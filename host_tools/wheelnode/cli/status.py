import json
import sys
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from wheelnode.cli.options.cable import Port, greeted_node, tell
from wheelnode.errors import NodeError, SettingError

_RESTARTS = ("power_on", "reset", "watchdog", "crash", "maintenance")


def status(
    port: Port = None,
    self_test: Annotated[
        bool,
        typer.Option("--self-test", help="Check the board, and write a file for a bug report."),
    ] = False,
    out: Annotated[Path | None, typer.Option(help="The self-test's file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all as JSON.")] = False,
) -> None:
    """Show a node's sensors, card, battery, clock error, losses and restarts."""
    from wheelnode.device.status import read_status, troubles

    if out and not self_test:
        raise SettingError("--out is for the self-test's file; give --self-test too.")
    if out and out.exists() and b'"checks": [' not in out.read_bytes():
        raise SettingError(f"{out} exists and is not from a self-test; name another file.")
    with greeted_node(port) as node:
        if self_test:
            from wheelnode.device.setup import self_test as testing

            tell(f"Leave the node still for {testing.WATCH_S + 5} seconds. A watch then buzzes.")
            confirm = partial(typer.confirm, default=None, err=True) if sys.stdin.isatty() else None
            _show_self_test(testing.self_test(node, confirm=confirm), out, as_json)
            return
        found = read_status(node)
    print(json.dumps(found) if as_json else _in_words(found))
    for trouble in troubles(found):
        tell(trouble)


def settings_in_words(settings: Mapping[str, Any]) -> str:
    parts = [
        settings["participant"] or "no participant",
        " ".join(filter(None, [settings.get("side"), settings["mount"]])),
        settings.get("wheel_diameter_mm") and f"wheel {settings['wheel_diameter_mm'] / 1000} m",
        settings.get("track_mm") and f"track {settings['track_mm'] / 1000} m",
        settings.get("propulsion"),
        settings["timezone"] or "no time zone",
        "-".join(f"{m // 60:02d}:{m % 60:02d}" for m in settings["hours"] or ()) or "all day",
        f"{settings['rate_hz']} Hz",
        settings["continuous"] and "continuous",
        settings["relief_reminder_min"] and f"reminder every {settings['relief_reminder_min']} min",
    ]
    return ", ".join(filter(None, parts))


def _in_words(found: Mapping[str, Any]) -> str:
    card, battery, ahead_s = found["card_fault"], "not known", found["clock_ahead_s"]
    if not card and found["card_bytes"]:
        card = "{:,.0f} MB free of {:,.0f}".format(*(size / 1e6 for size in found["card_bytes"]))
    if found["battery_mv"]:
        battery = f"{found['battery_percent']}%, {found['battery_mv'] / 1000:.2f} V"
        battery += ", charging" if found["charging"] else ""
    faults = found["faults"]
    chips = sorted(found["chips"].items())
    rows = {
        "Node": [f"{found['node']}, {found['board']}"],
        "Firmware": [f"{found['firmware']}, model {found['model']}"],
        "Settings": [settings_in_words(found["settings"])],
        "State": [found["state"].replace("_", " ")],
        "Sensors": [
            ", ".join(role + (" (silent)" if not answers else "") for role, answers in chips)
        ],
        "Card": [card or "not known"],
        "Battery": [battery],
        "Clock": ["has lost the time" if ahead_s is None else f"out by {ahead_s:+,.1f} s"],
        "Losses": [_fault(name, *faults[name]) for name in sorted(faults) if name not in _RESTARTS],
        "Restarts": [_fault(name, *faults[name]) for name in _RESTARTS if name in faults],
    }
    return "\n".join(
        f"{title if index == 0 else '':10}{line}"
        for title, lines in rows.items()
        for index, line in enumerate(lines or ["none"])
    )


def _fault(name: str, count: int, utc_s: int, detail: str) -> str:
    last = f"{datetime.fromtimestamp(utc_s, UTC):%Y-%m-%d %H:%M} UTC"
    cause = f" ({detail.strip().splitlines()[-1]})" if detail.strip() else ""
    return f"{name.replace('_', ' ')}: {count}, last {last}{cause}"


def _show_self_test(report: dict[str, Any], out: Path | None, as_json: bool) -> None:
    out = out or Path(f"self-test-{report['status']['node']}.json")
    lines = (
        f"{'ok' if check['passed'] else 'FAILED':8}{check['name']:14}{check['found']}"
        for check in report["checks"]
    )
    print(json.dumps(report) if as_json else "\n".join(lines))
    out.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    if failed := [check["name"] for check in report["checks"] if not check["passed"]]:
        raise NodeError(
            f"The self-test failed on {', '.join(failed)}; attach {out} to a bug report."
        )
    tell(f"Wrote {out}.")
