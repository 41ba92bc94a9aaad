"""Joins sensors' channels into one recording, in our units and on the accelerometer's times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.tables import units
from wheelnode.readers.tables.channels import Channel
from wheelnode.readers.tables.clocks import as_datetime
from wheelnode.readers.tables.columns import Kind
from wheelnode.readers.tables.options import ACCEL_UNITS, Options
from wheelnode.readers.tracks import Rows, Track
from wheelnode.recording import ArrayRecording, Recording, Samples

Floats = NDArray[np.float64]

# Units are judged on this many stretches, spread through the recording.
_STRETCHES = 64
_STRETCH_ROWS = 2048
# Between two readings further apart than this many usual steps, a sensor is missing.
_GAP_STEPS = 3.5
_LEAST_COVER = 0.8
# No knock moves the acceleration this far for this long.
_SWING_G = 0.7
_SWING_S = 1.0


@dataclass(kw_only=True, eq=False)
class SpooledRecording(Recording):
    """A recording whose samples wait in temporary files, which go when it does."""

    source: Callable[[], Iterator[Samples]]

    def chunks(self) -> Iterator[Samples]:
        return self.source()


@dataclass
class _Joiner:
    """`scales` holds, for each sensor in use, how many of its units make one of ours."""

    channels: dict[Kind, Channel]
    scales: dict[Kind, float]
    has_gravity: bool = False

    @property
    def track(self) -> Track:
        return self.channels[Kind.ACCEL].track

    def raw(self, kind: Kind, rows: Rows) -> Floats:
        """A sensor's values at these rows of the accelerometer, and NaN where it has none."""
        channel = self.channels[kind]
        if channel.track is self.track:
            return np.asarray(rows["values"][:, channel.place], np.float64, order="F")
        return _interpolated(channel, rows["time"])

    def scaled(self, kind: Kind, rows: Rows) -> Floats | None:
        if kind not in self.scales:
            return None
        return self.raw(kind, rows) / (self.scales[kind] * self.channels[kind].sensor.sign)

    def samples(self, rows: Rows) -> Samples:
        """Those of the rows that every motion sensor covers, still on the track's own time."""
        accel = self.raw(Kind.ACCEL, rows)
        # With gravity, no real sample is all zeros, so those are a tool's filling for a gap.
        keep = accel.any(1) if self.has_gravity else np.ones(len(rows), bool)
        accel = accel / (self.scales[Kind.ACCEL] * self.channels[Kind.ACCEL].sensor.sign)
        gravity, gyro, air = (
            self.scaled(k, rows) for k in (Kind.GRAVITY, Kind.GYRO, Kind.PRESSURE)
        )
        if gravity is not None:
            accel = accel + gravity
        keep &= ~np.isnan(accel[:, 0] if gyro is None else accel[:, 0] + gyro[:, 0])
        return Samples(rows["time"], accel, gyro, None if air is None else air[:, 0]).rows(keep)

    def chunks(self, first_s: float) -> Iterator[Samples]:
        last_s = -1.0
        for rows in self.track.chunks():
            samples = self.samples(rows)
            # A float holds a date to a quarter of a microsecond, so finer digits are noise.
            time_s = np.round(samples.time_s - first_s, 6) if first_s else samples.time_s
            rises = np.diff(time_s, prepend=last_s) > 0
            if rises.any():
                last_s = time_s[-1]
                yield replace(samples, time_s=time_s).rows(rises)


def _interpolated(channel: Channel, time_s: Floats) -> Floats:
    reach_s = _GAP_STEPS * channel.track.usual_step_s()
    values = np.full((len(time_s), len(channel.sensor.columns)), np.nan)
    rows = channel.track.between(time_s[0] - reach_s, time_s[-1] + reach_s) if reach_s else None
    if rows is None or not len(rows):
        return values
    known_s = rows["time"]
    padded_s = np.r_[-np.inf, known_s, np.inf]
    before_s = padded_s[np.searchsorted(known_s, time_s, "right")]
    after_s = padded_s[np.searchsorted(known_s, time_s, "left") + 1]
    covered = after_s - before_s <= reach_s
    for axis, column in enumerate(rows["values"][:, channel.place].T):
        values[covered, axis] = np.interp(time_s[covered], known_s, column)
    return values


def assemble(
    name: str, found: list[Channel], options: Options, warnings: list[str], usual_loss: float = 0
) -> Recording:
    """`found` holds an accelerometer and at most one sensor of each other kind.

    `usual_loss` is the share of the samples that may lack a sensor without a warning.
    """
    joiner = _Joiner({channel.sensor.kind: channel for channel in found}, {})
    accel, notes = joiner.channels[Kind.ACCEL], list[str]()
    spacing = max(_STRETCH_ROWS, joiner.track.count // _STRETCHES)
    stretches = [
        joiner.track.read(at, _STRETCH_ROWS) for at in range(0, accel.track.count, spacing)
    ]
    _drop_scant_sensors(joiner, stretches, notes)
    _scale_accel(joiner, stretches, options, notes)
    _drop_dead_gyro(joiner, notes)
    if Kind.GYRO in joiner.channels:
        _scale_gyro(joiner, stretches, options, notes)
    if air := joiner.channels.get(Kind.PRESSURE):
        pressure = np.concatenate([joiner.raw(Kind.PRESSURE, rows) for rows in stretches])
        if scale := units.pressure_scale(pressure, air.sensor):
            joiner.scales[Kind.PRESSURE] = scale
        elif not np.isnan(pressure).all():
            notes.append(f"{air.sensor.label} is not the pressure of the air, and was left out")

    count, first_s = 0, 0.0
    for rows in accel.track.chunks():
        time_s = joiner.samples(rows).time_s
        first_s = first_s if count or not len(time_s) else float(time_s[0])
        count += len(time_s)
    if count < 2:
        raise InputError(f"{accel.track.name} has fewer than two samples; export it again.")
    if (lost := accel.track.count - count) > usual_loss * count:
        notes.append(f"{lost} of the samples were all zero or lacked a sensor, and are gaps")

    warnings = warnings + [f"{name}: {note}." for note in notes]
    start, has_gyro = _start(accel, first_s, options), Kind.GYRO in joiner.scales
    chunks = joiner.chunks(first_s)
    samples = next(chunks)
    recording: Recording = ArrayRecording(
        name=name, start=start, has_gyro=has_gyro, warnings=warnings, samples=samples
    )
    if next(chunks, None) is not None:
        source = partial(joiner.chunks, first_s)
        recording = SpooledRecording(
            name=name, start=start, has_gyro=has_gyro, warnings=warnings, source=source
        )
    recording.tells_sides = accel.sensor.is_sign_known
    return recording


def _drop_scant_sensors(joiner: _Joiner, stretches: list[Rows], notes: list[str]) -> None:
    for kind in (Kind.GYRO, Kind.GRAVITY):
        if kind in joiner.channels:
            values = np.concatenate([joiner.raw(kind, rows) for rows in stretches])
            cover = np.mean(~np.isnan(values[:, 0]))
            if cover < _LEAST_COVER:
                del joiner.channels[kind]
                notes.append(f"the {kind.value} covers {cover:.0%} of the time, and was left out")


def _drop_dead_gyro(joiner: _Joiner, notes: list[str]) -> None:
    """Some loggers write zeros for a sensor that is off, which would pass for never turning."""
    gyro = joiner.channels.get(Kind.GYRO)
    if gyro is None:
        return
    if not any(rows["values"][:, gyro.place].any() for rows in gyro.track.chunks()):
        fault = "throughout"
    elif joiner.has_gravity and any(_turns_unfelt(joiner, rows) for rows in joiner.track.chunks()):
        fault = "at times while the sensor turns"
    else:
        return
    del joiner.channels[Kind.GYRO]
    notes.append(f"the gyro is zero {fault}, and was left out")


def _turns_unfelt(joiner: _Joiner, rows: Rows) -> bool:
    """Whether gravity swings round during a run of zeros. Some gyros do give zeros at rest."""
    is_zero = ~joiner.raw(Kind.GYRO, rows).any(axis=1)
    starts, ends = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    lengths_s = rows["time"][ends - 1] - rows["time"][starts]
    for run in np.flatnonzero(lengths_s >= _SWING_S):
        accel_g = joiner.raw(Kind.ACCEL, rows[starts[run] : ends[run]]) / joiner.scales[Kind.ACCEL]
        felt_g = accel_g[accel_g.any(axis=1)]  # A hole filled with zeros is no swing.
        swings_g = np.linalg.norm(felt_g - felt_g.sum(axis=0) / max(len(felt_g), 1), axis=1)
        if np.sum(swings_g > _SWING_G) / len(accel_g) * lengths_s[run] >= _SWING_S:
            return True
    return False


def _scale_accel(
    joiner: _Joiner, stretches: list[Rows], options: Options, notes: list[str]
) -> None:
    def values(kind: Kind) -> Floats:
        return np.concatenate([joiner.raw(kind, rows) for rows in stretches])

    accel = joiner.channels[Kind.ACCEL]
    apart = units.unit_of_gravity(values(Kind.GRAVITY)) if Kind.GRAVITY in joiner.channels else None
    sensor = replace(accel.sensor, usual_unit=apart or accel.sensor.usual_unit)
    joiner.scales[Kind.ACCEL], joiner.has_gravity = units.accel_scale(
        values(Kind.ACCEL), sensor, accel.where, options.accel_per_g, options.gravity, notes
    )
    if apart and options.gravity is None:
        # Hard movement can reach 1 g too, so the test is the part along the stored gravity.
        along = np.nanmean(np.sum(values(Kind.ACCEL) * values(Kind.GRAVITY), axis=1))
        joiner.has_gravity = along / joiner.scales[Kind.ACCEL] / ACCEL_UNITS[apart] > 0.7
    if accel.sensor.sign < 0:
        notes.append("an iPhone gives minus the acceleration, so its sign was turned")
    if joiner.has_gravity:
        return
    if apart:
        joiner.scales[Kind.GRAVITY] = ACCEL_UNITS[apart]
        notes.append("gravity was stored apart, and was added back")
    else:
        notes.append("the acceleration has no gravity in it, and none was recorded to add back")


def _scale_gyro(joiner: _Joiner, stretches: list[Rows], options: Options, notes: list[str]) -> None:
    gyro = joiner.channels[Kind.GYRO]
    joiner.scales[Kind.GYRO] = 1.0
    motion = [
        (s.time_s, np.asarray(s.accel_g, np.float64), np.asarray(s.gyro_dps, np.float64))
        for s in map(joiner.samples, stretches)
    ]
    values = np.concatenate([raw for _, _, raw in motion])
    if len(values):
        feels_gravity = joiner.has_gravity or Kind.GRAVITY in joiner.scales
        tilting = units.Tilting.of(motion) if feels_gravity else units.Tilting(0.0, 0.0)
        joiner.scales[Kind.GYRO] = units.gyro_scale(
            values, tilting, gyro.sensor, gyro.where, options.gyro_per_dps, notes
        )


def _start(accel: Channel, first_s: float, options: Options) -> datetime | None:
    try:
        if accel.zero is None:
            return as_datetime(first_s, accel.base, options.clock_zone)
        start = accel.zero + timedelta(seconds=first_s)
    except OverflowError:
        return None
    return start if start.tzinfo else start.replace(tzinfo=options.clock_zone)
