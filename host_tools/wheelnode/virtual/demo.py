"""The whole path on a virtual node: record, sync, pull, analyse and report."""

import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wheelnode import simulation
from wheelnode.analysis.analyze import analyze
from wheelnode.analysis.measures import summary_of
from wheelnode.analysis.result import Analysis
from wheelnode.device.serial import sync_logs
from wheelnode.errors import SettingError
from wheelnode.readers.logs import read_logs
from wheelnode.recording import Recording
from wheelnode.results.report import Signals, check_target, person_page, save
from wheelnode.results.sources import history_of
from wheelnode.virtual import VirtualNode
from wheelnode.virtual.phone import pair_and_pull

_MORNING = datetime(2026, 5, 4, 8, tzinfo=UTC)
_MARK = "made-by-the-demo.txt"


@dataclass(frozen=True)
class Outcome:
    """`summaries` has the node's own, the host's from the logs, and the one pulled over BLE."""

    summaries: dict[str, dict[str, Any]]
    analysis: Analysis
    logs: Path
    report: Path


def simulated_day(mount: str) -> tuple[Recording, dict[str, Any]]:
    """A typical day of eleven seated hours, and the settings for its chair."""
    sensor = simulation.simulate(simulation.day(1), mount, 52)
    chair = {"wheel_diameter_mm": sensor.wheel_diameter_m, "track_mm": sensor.track_m}
    return sensor.recording(), {name: round(1000 * metres) for name, metres in chair.items()}


def _clear_logs(logs: Path) -> None:
    """Only an earlier demo's logs are ever replaced."""
    if (logs / _MARK).is_file():
        shutil.rmtree(logs)
    elif logs.exists() and any(logs.iterdir()):
        raise SettingError(f"{logs} holds files that are not the demo's; give another folder.")
    logs.mkdir(parents=True, exist_ok=True)
    (logs / _MARK).write_text("The next demo into this folder replaces these logs.\n", "utf-8")


def _compile_core(mount: str) -> None:
    """Warms numba's cache, as the first compilation takes about as long as the node's day."""
    analyze(simulation.simulate(simulation.steady(1, duration_s=5), mount).recording(), mount)


def run_demo(
    signal: Recording,
    settings: dict[str, Any],
    board: str,
    out: Path,
    tell: Callable[[str], object],
) -> Outcome:
    logs, report = out / "demo-logs", out / "report.html"
    check_target(report)
    with tempfile.TemporaryDirectory() as folder:
        node = VirtualNode(
            folder, signal, settings, board=board, start_utc=signal.start or _MORNING
        )
        with node:
            _clear_logs(logs)
            tell("Running the firmware on MicroPython, with a model of the sensor and a FAT card")
            with ThreadPoolExecutor(1) as meanwhile:
                meanwhile.submit(_compile_core, settings["mount"])
                node.play()
            tell("Syncing its logs over the serial port")
            synced = sync_logs(node.port, logs)
            tell("Pairing, and pulling its totals over BLE")
            pulled = pair_and_pull(node)
    tell("Analysing the logs, and writing the report")
    analysis = analyze(read_logs(logs))
    save(person_page([history_of(analysis)], signals=Signals()), report)
    summaries = {
        "node": summary_of(synced.totals),
        "host": analysis.summary,
        "ble": summary_of(pulled),
    }
    return Outcome(summaries, analysis, logs, report)
