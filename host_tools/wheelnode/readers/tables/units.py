"""Holds stated units against physics, and finds those that a file leaves unsaid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.tables.columns import Sensor
from wheelnode.readers.tables.options import ACCEL_UNITS, GYRO_UNITS, PRESSURE_UNITS

Floats = NDArray[np.float64]

_WINDOW_ROWS = 25
# Wide enough for a poorly calibrated sensor. Milli-g is narrow, as raw counts lie close by.
_GRAVITY_RANGES_G = {"g": (0.8, 1.25), "m/s2": (0.8, 1.25), "mg": (0.9, 1.1)}
_LEAST_GRAVITY_G = 0.6
# A racing wheel spins its sensor at a few g, but not through all of a recording.
_MOST_LASTING_G = 6.0
_STEADY_VARIATION = 0.15
_LASTING_SHARE = 0.7

_MAX_DPS = 4500  # The widest range of a wearable gyro is 4000.
_SURELY_NOT_RADIANS = 40  # As rad/s, above the usual top range of 2000 deg/s.
# A wheel turns too far in the long step; an arm jolts too much in the short one.
_TILT_STEPS_S = (0.1, 0.5)
# No wearable gyro is this quiet in deg/s, while nearly all are in rad/s.
_SURELY_NOT_DEGREES_NOISE = 0.008
_LEAST_MOVEMENT_RAD_S = 0.5
_LEAST_TILT_RAD = 0.01
_AIR_PA = (30_000, 120_000)


@dataclass(frozen=True)
class _Level:
    """The acceleration's size in the calmer part of a recording, in the file's own numbers."""

    size: float
    is_steady: bool
    usual_size: float  # Through the whole recording.

    @classmethod
    def of(cls, accel: Floats) -> "_Level":
        accel = accel[accel.any(1)]
        if not len(accel):
            return cls(0.0, False, 0.0)
        windows = np.linalg.norm(_windows(accel), axis=2)
        means = windows.mean(1)
        is_low = means <= 1.3 * np.quantile(means, 0.02, method="lower")
        # Gravity keeps its size. Movement alone swells and dies away.
        variation = np.quantile((windows.std(1) / means)[is_low], 0.25)
        # Under jolts it still keeps its direction, where movement alone averages out.
        lasting = np.linalg.norm(accel.mean(0)) / means.mean()
        is_steady = variation < _STEADY_VARIATION or lasting > _LASTING_SHARE
        return cls(float(np.median(means[is_low])), bool(is_steady), float(np.median(means)))

    def unit(self) -> str | None:
        for unit, (low, high) in _GRAVITY_RANGES_G.items():
            if low < self.size / ACCEL_UNITS[unit] < high and self.is_steady:
                return unit
        return None


def _windows(values: Floats) -> Floats:
    rows = min(_WINDOW_ROWS, len(values))
    return values[: len(values) // rows * rows].reshape(-1, rows, 3)


def unit_of_gravity(accel: Floats) -> str | None:
    """The unit in which these three columns feel one g, if there is one."""
    return _Level.of(accel[~np.isnan(accel).any(1)]).unit()


def accel_scale(
    accel: Floats,
    sensor: Sensor,
    where: str,
    per_g: float | None,
    gravity: bool | None,
    notes: list[str],
) -> tuple[float, bool]:
    """How many of the file's units make one g, and whether its values include gravity."""
    level = _Level.of(accel)
    felt = None if gravity is False else level.unit()
    if felt == "mg" and sensor.has_odd_unit:  # Such as cm/s² or counts, which lie as close.
        felt = None
    about = f"{where}: the acceleration ({sensor.label}, ...)"
    about += f" has a size of {level.size:.3g} at its calmest"
    advice = f"give --accel-unit {', '.join(ACCEL_UNITS)} or the counts in one g"
    if per_g is None:
        unit = sensor.unit or felt or sensor.usual_unit
        if unit is None:
            raise InputError(f"{about}, which is gravity in no known unit; {advice}.")
        if felt not in (None, unit):
            raise InputError(f"{about}, which is gravity in {felt} and not {unit}; {advice}.")
        if unit not in (sensor.unit, sensor.usual_unit):
            notes.append(
                f"acceleration has no unit, and was read as {unit} from the size of gravity "
                "(--accel-unit overrides this)"
            )
        per_g = ACCEL_UNITS[unit]
    if level.size / per_g > _MOST_LASTING_G:
        raise InputError(f"{about}, or {level.size / per_g:.3g} g, which cannot be; {advice}.")
    return per_g, level.usual_size / per_g > _LEAST_GRAVITY_G if gravity is None else gravity


@dataclass(frozen=True)
class Tilting:
    """How far gravity turns in the sensor's axes, against how far the gyro says that it should."""

    per_dps: float
    agreement: float  # A correlation, from 0 to 1.

    @classmethod
    def of(cls, stretches: list[tuple[Floats, Floats, Floats]]) -> "Tilting":
        """From stretches of time, acceleration with gravity, and gyro."""
        fits = (cls._fit([_tilts(*s, step_s) for s in stretches]) for step_s in _TILT_STEPS_S)
        return max(fits, key=lambda fit: fit.agreement)

    @classmethod
    def _fit(cls, pairs: list[tuple[Floats, Floats]]) -> "Tilting":
        seen, told = (np.concatenate(part) for part in zip(*pairs, strict=True))
        seen_power, told_power = np.sum(seen**2), np.sum(told**2)
        if len(seen) < 10 or not told_power or abs(seen).max() < _LEAST_TILT_RAD:
            return cls(0.0, 0.0)
        shared = abs(np.sum(seen * told))
        agreement = float(shared / np.sqrt(seen_power * told_power))
        return cls(float(np.radians(told_power / shared)) if shared else 0.0, agreement)

    def unit(self, least_agreement: float) -> str | None:
        """Units lie 57 times apart or more, so a rough match is enough."""
        if self.agreement < least_agreement:
            return None
        return next((u for u, per in GYRO_UNITS.items() if 0.5 < self.per_dps / per < 2.5), None)


def _tilts(time_s: Floats, accel: Floats, gyro: Floats, step_s: float) -> tuple[Floats, Floats]:
    """The change of gravity's direction over each short step, as seen and as the gyro tells it."""
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    rows = max(1, round(step_s / usual_s))
    count = len(steps_s) // rows

    def means(values: Floats) -> Floats:
        return np.asarray(values[: count * rows].reshape(count, rows, 3).mean(1))

    up = means(accel)
    up = up / np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-9)
    turning = np.cross(up, means(gyro))
    spans_s = np.diff(time_s[: count * rows : rows])
    unbroken = spans_s < 2 * rows * usual_s
    told = (turning[1:] + turning[:-1]) / 2 * spans_s[:, None]
    return np.diff(up, axis=0)[unbroken], told[unbroken]


def gyro_scale(
    gyro: Floats,
    tilting: Tilting,
    sensor: Sensor,
    where: str,
    per_dps: float | None,
    notes: list[str],
) -> float:
    """How many of the file's units make one degree a second."""
    peak = float(np.quantile(abs(gyro).max(1), 0.999, method="lower"))
    about = f"{where}: the gyro ({sensor.label}, ...)"
    advice = f"give --gyro-unit {', '.join(GYRO_UNITS)} or the counts in one deg/s"
    if per_dps is None:
        unit, proven = sensor.unit, tilting.unit(least_agreement=0.8)
        if unit and proven not in (None, unit):
            raise InputError(
                f"{about} turns with gravity as {proven} would, not {unit}; "
                f"check the time's unit, or {advice}."
            )
        if unit is None:
            unit, why = _unsaid_gyro_unit(gyro, peak, tilting, sensor)
            if unit is None:
                raise InputError(f"{about} has no unit, and the movement tells none; {advice}.")
            if unit != sensor.usual_unit:
                notes.append(
                    f"the gyro has no unit, and was read as {unit} from {why} "
                    "(--gyro-unit overrides this)"
                )
        per_dps = GYRO_UNITS[unit]
    if peak / per_dps > _MAX_DPS:
        raise InputError(f"{about} reaches {peak / per_dps:.0f} deg/s, which cannot be; {advice}.")
    return per_dps


def _unsaid_gyro_unit(
    gyro: Floats, peak: float, tilting: Tilting, sensor: Sensor
) -> tuple[str | None, str]:
    # Whole numbers are likely raw counts, whose scale can lie anywhere between the units.
    if np.all(gyro == np.round(gyro)) and not sensor.usual_unit:
        return None, ""
    if unit := tilting.unit(least_agreement=0.8 if sensor.usual_unit else 0.5):
        return unit, "how gravity turns"
    if sensor.usual_unit:
        return sensor.usual_unit, ""
    if _SURELY_NOT_RADIANS < peak < _MAX_DPS and tilting.agreement < 0.8:
        return "deg/s", "its range"
    if _LEAST_MOVEMENT_RAD_S < peak < _SURELY_NOT_RADIANS and len(gyro) >= _WINDOW_ROWS:
        noise = np.quantile(_windows(gyro).std(1).min(1), 0.02)
        if 1e-5 < noise < _SURELY_NOT_DEGREES_NOISE:
            return "rad/s", "how little noise it has"
    return None, ""


def pressure_scale(pressure: Floats, sensor: Sensor) -> float | None:
    """How many of the file's units make one pascal; None if this is not the air's pressure."""
    known = pressure[~np.isnan(pressure)]
    units = [sensor.unit] if sensor.unit else list(PRESSURE_UNITS)
    scales = [PRESSURE_UNITS[unit] for unit in units] if len(known) else []
    return next((s for s in scales if _AIR_PA[0] < np.median(known) / s < _AIR_PA[1]), None)
