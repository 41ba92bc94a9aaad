import contextlib
import json
import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wheelnode.cli.options.cable import Port, chosen_radio, greeted_node
from wheelnode.errors import SettingError

if TYPE_CHECKING:
    from wheelnode.device.live import Glimpse
    from wheelnode.device.transport import Transport

_BARS = "▁▂▃▄▅▆▇█"
_TRACES = ("ax g", "ay g", "az g", "gx °/s", "gy °/s", "gz °/s")
# Noise is not blown up to fill a trace's height.
_LEAST_SPANS = (0.2, 0.2, 0.2, 20.0, 20.0, 20.0)
_COLUMNS = 56
_COLUMN_S = 0.08
_QUIET_S = 3.0


def live(
    port: Port = None,
    ble: Annotated[bool, typer.Option("--ble", help="Use the first paired node in range.")] = False,
    node: Annotated[str | None, typer.Option(help="Use BLE, and this node's id or name.")] = None,
    virtual: Annotated[
        Path | None, typer.Option(help="Use the BLE of the virtual node in this folder.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after so long.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line for each update.")] = False,
) -> None:
    """Show speed, cadence, pushes and the raw traces as they happen."""
    from rich.live import Live
    from rich.text import Text

    from wheelnode.device.live import EVERY_BY_CABLE, EVERY_BY_RADIO, watch

    by_radio = ble or node is not None or virtual is not None
    if by_radio and port:
        raise SettingError("Give either --port for the cable, or --ble or --node for Bluetooth.")
    view, is_drawn = View(), sys.stdout.isatty() and not as_json
    with (
        contextlib.suppress(KeyboardInterrupt),
        _by_radio(node, virtual) if by_radio else greeted_node(port) as transport,
        Live(auto_refresh=False) if is_drawn else contextlib.nullcontext() as screen,
    ):
        started_s = time.monotonic()
        for glimpse in watch(transport, EVERY_BY_RADIO if by_radio else EVERY_BY_CABLE):
            view.add(glimpse)
            if screen:
                screen.update(Text("\n".join(view.lines()), no_wrap=True), refresh=True)
            elif glimpse.moving or glimpse.accel_g:
                print(json.dumps(asdict(glimpse)) if as_json else view.figures(), flush=True)
            if seconds is not None and time.monotonic() - started_s >= seconds:
                return


@contextlib.contextmanager
def _by_radio(node: str | None, virtual: Path | None) -> "Iterator[Transport]":
    from wheelnode.device.ble.radio import name_of
    from wheelnode.device.ble.session import session_with

    name = None if node is None else name_of(node)
    with chosen_radio([virtual] if virtual else []) as radio, session_with(radio, name) as session:
        yield session


def _trace(title: str, values: Sequence[float], least_span: float) -> str:
    low, high = min(values), max(values)
    span = max(high - low, least_span)
    bars = "".join(_BARS[round((value - low) / span * (len(_BARS) - 1))] for value in values)
    return f"{title:<8}{bars:>{_COLUMNS}} {values[-1]:+8.2f}"


class View:
    """The last few seconds, a column to a step."""

    def __init__(self) -> None:
        self._latest: Glimpse | None = None
        self._heard_s = 0.0
        self._speeds_mps: deque[float] = deque(maxlen=_COLUMNS)
        self._pushed: deque[bool] = deque(maxlen=_COLUMNS)
        self._samples: deque[list[float]] = deque(maxlen=_COLUMNS)

    def add(self, glimpse: "Glimpse") -> None:
        if glimpse.moving:
            self._latest, self._heard_s = glimpse, time.monotonic()
        self._speeds_mps += glimpse.speed_mps or []
        self._pushed += glimpse.pushed or []
        if glimpse.accel_g:
            stride = max(round(_COLUMN_S / glimpse.sample_interval_s), 1)
            pairs = list(zip(glimpse.accel_g, glimpse.gyro_dps, strict=True))
            self._samples += [accel + gyro for accel, gyro in pairs[::stride]]

    def figures(self) -> str:
        latest = self._latest
        if latest is None or time.monotonic() - self._heard_s > _QUIET_S:
            return "No samples; a parked node starts again when it is moved."
        parts = ["Moving" if latest.moving[-1] else "Still"]
        if latest.speed_mps is None:
            parts.append("speed not known")
        else:
            speed = f"{latest.speed_mps[-1]:.2f} m/s"
            parts.append(f"roughly {speed}" if latest.speed_is_estimate else speed)
        if latest.pushes is None:
            parts.append("pushes not known")
        else:
            parts += [f"cadence {latest.cadence_per_min:.0f} a minute", f"pushes {latest.pushes}"]
        return ", ".join(parts)

    def lines(self) -> list[str]:
        lines = [self.figures(), ""]
        if self._speeds_mps:
            lines.append(_trace("m/s", self._speeds_mps, 0.5))
        if self._pushed:
            marks = "".join("^" if pushed else " " for pushed in self._pushed)
            lines += [f"{'push':<8}{marks:>{_COLUMNS}}", ""]
        columns = zip(*self._samples, strict=True)
        return lines + list(map(_trace, _TRACES, columns, _LEAST_SPANS))
