"""Real air pressure through the core's slopes. No chair was there, so the wheel is simulated."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wheelnode import simulation
from wheelnode_train import scoring
from wheelnode_train.corpus import Trial
from wheelnode_train.evaluation.accuracy.figure import Figure
from wheelnode_train.material import simulated_trial
from wheelnode_train.methods.method import Floats

_METRES_A_LOG_PRESSURE = 8581  # The scale height of air at 20 degrees Celsius.
_RAMP_RUN = 12
_END_READINGS = 10
_AT_REST_HZ = 10
_LEAD_S = 10


def _stairs_pa(path: Path) -> Floats:
    """Reads the pressure, the second of three columns, skipping a serial terminal's own lines."""
    rows = (line.split(";") for line in path.read_text(encoding="ascii").splitlines())
    return np.array([int(row[1]) / 10 for row in rows if len(row) == 3 and row[1].isdecimal()])


def _rise_m(before_pa: Floats, after_pa: Floats) -> float:
    return float(_METRES_A_LOG_PRESSURE * np.log(before_pa.mean() / after_pa.mean()))


def _figures(subject: str, trial: Trial, pressure_pa: Floats, rise_m: float) -> Iterator[Figure]:
    with_air = trial.with_samples(replace(trial.samples, pressure_pa=pressure_pa))
    summary = scoring.run([with_air])[0].analysis.summary
    for name, value in (
        ("rise in the trace, m", rise_m),
        ("wheeled, m", summary["distance_m"]),
        ("climb found, m", summary["climb_m"]),
        ("descent found, m", summary["descent_m"]),
    ):
        yield Figure(subject, name, value)


def _wheeled(path: Path) -> Iterator[Figure]:
    """Replays a pressure trace while wheeling at 1 m/s: stairs as a 1:12 ramp, rest as level."""
    readings_pa = _stairs_pa(path)
    rise_m = _rise_m(readings_pa[:_END_READINGS], readings_pa[-_END_READINGS:])
    is_stairs = path.stem.startswith(("up", "down"))
    duration_s = abs(rise_m) * _RAMP_RUN if is_stairs else len(readings_pa) / _AT_REST_HZ
    plan = simulation.steady(0, 1.0, duration_s=duration_s + 2 * _LEAD_S, chair="power")
    trial = simulated_trial(plan, "wheel")
    read_s = _LEAD_S + np.linspace(0, duration_s, len(readings_pa))
    pressure_pa = np.interp(trial.samples.time_s, read_s, readings_pa)
    subject = f"{'stairs' if is_stairs else 'at rest'}, {path.stem}"
    return _figures(subject, trial, pressure_pa, rise_m)


def _lift(path: Path) -> Iterator[Figure]:
    """Replays a lift's ascent during the pause between two bouts."""
    time_s, pressure_hpa = pd.read_csv(path).iloc[:, :2].dropna().to_numpy().T
    top = int(pressure_hpa.argmin()) + 1
    pause_s = time_s[top] + _LEAD_S
    trial = simulated_trial(simulation.bout_trial(0, "power", (20, 20), pause_s), "wheel")
    read_s = pause_s + 20 + _LEAD_S / 2 + time_s[:top]
    pressure_pa = np.interp(trial.samples.time_s, read_s, 100 * pressure_hpa[:top])
    return _figures("lift", trial, pressure_pa, _rise_m(pressure_pa[:1], pressure_pa[-1:]))


def barometer_figures(data: Path) -> Iterator[Figure]:
    for path in sorted((data / "other" / "barometer-stairs").glob("*.log")):
        yield from _wheeled(path)
    yield from _lift(data / "other" / "barometer-lift" / "Pressure and velocity.csv")
