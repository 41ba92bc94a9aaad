"""An imperfect IMU and barometer, fixed at any angle to the wheel, the frame or a wrist."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from wheelnode.errors import SettingError
from wheelnode.recording import ArrayRecording, Samples
from wheelnode.simulation.arm import on_wrist
from wheelnode.simulation.build import SIDES, Side, require_choice, require_range
from wheelnode.simulation.chair import on_frame, on_wheel
from wheelnode.simulation.kinematics import Body
from wheelnode.simulation.plan import Plan
from wheelnode.simulation.reference import reference_of
from wheelnode.simulation.signals import (
    GRAVITY_MPS2,
    GRID_HZ,
    Floats,
    log_uniform,
    resample,
    stream,
)

MOUNTS = {"wheel": on_wheel, "frame": on_frame, "wrist": on_wrist}
_MOST_SAMPLES = 20_000_000
_SCALE_HEIGHT_M = 8434  # Of air at 15 degrees Celsius.
_PRESSURE_NOISE_PA = 2.0
_WEATHER_PA_PER_HOUR = 40


@dataclass(frozen=True, eq=False)
class Simulated:
    """A sensor's samples, and on the same clock a 50 Hz table of what really happened."""

    time_s: Floats
    accel_g: Floats
    gyro_dps: Floats
    pressure_pa: Floats
    reference: pd.DataFrame
    wheel_diameter_m: float
    track_m: float
    camber_deg: float
    side: Side

    def recording(self) -> ArrayRecording:
        time_s = np.asarray(self.time_s, np.float64)
        samples = Samples(time_s, self.accel_g, self.gyro_dps, self.pressure_pa)
        return ArrayRecording(
            name="simulated", start=None, has_gyro=True, warnings=[], samples=samples
        )


def _drift(rng: Generator, time_s: Floats, step: float, every_s: float) -> Floats:
    """A smooth random walk from zero."""
    knots_s = np.arange(0, time_s[-1] + 2 * every_s, every_s)
    walk = np.cumsum(rng.normal(0, step, len(knots_s)))
    return np.asarray(CubicSpline(knots_s, walk - walk[0])(time_s))


def measure(body: Body, time_s: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """Acceleration in g and rate in deg/s, a row a sample, from an IMU fixed at a random angle."""
    turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    readings = []
    for ideal, scale_error, bias, noise in (
        (body.force_mps2 / GRAVITY_MPS2, 0.005, 0.012, log_uniform(rng, 0.0005, 0.0025)),
        (np.degrees(body.rate_radps), 0.004, 0.5, log_uniform(rng, 0.03, 0.15)),
    ):
        gain = np.diag(rng.normal(1, scale_error, 3)) @ turn
        offset = rng.normal(0, bias, 3)
        reading = np.einsum("ij,jn->ni", gain, resample(ideal, time_s), order="C") + offset
        readings.append((reading, noise))
    (accel_g, accel_noise), (gyro_dps, gyro_noise) = readings
    accel_g += accel_noise * rng.standard_normal(accel_g.shape, dtype=np.float32)
    gyro_dps += gyro_noise * rng.standard_normal(gyro_dps.shape, dtype=np.float32)
    # Bias drift with temperature.
    gyro_dps += np.outer(_drift(rng, time_s, 0.02, 600), rng.normal(0, 1, 3))
    return accel_g, gyro_dps


def _air_pressure_pa(plan: Plan, time_s: Floats, height_m: Floats, rng: Generator) -> Floats:
    weather = stream("weather", plan.seed)
    ground_pa = weather.uniform(97_000, 102_500) + _drift(
        weather, time_s, _WEATHER_PA_PER_HOUR, 3600
    )
    ground_pa += _drift(weather, time_s, 0.5, 30)
    error_pa = rng.normal(0, 25) + rng.normal(0, _PRESSURE_NOISE_PA, len(time_s))
    return np.asarray(ground_pa * np.exp(-height_m / _SCALE_HEIGHT_M) + error_pa)


def simulate(
    plan: Plan, mount: str, rate_hz: float = 50, sensor_seed: int = 0, side: Side | None = None
) -> Simulated:
    """What a sensor reads during a plan.

    `sensor_seed` chooses the sensor's angle, place and errors. Without a `side`, it also chooses
    the wheel, and a watch goes on the stronger arm.
    """
    require_choice("mount", mount, MOUNTS)
    require_choice("side", side or "left", SIDES)
    require_range("sample rate in Hz", rate_hz, 5, 1000)
    if plan.duration_s * rate_hz > _MOST_SAMPLES:
        raise SettingError(
            f"One recording holds at most {_MOST_SAMPLES:,} samples; shorten it or lower the rate."
        )
    build, rng = plan.build, stream(mount, plan.seed, sensor_seed)
    either = SIDES[rng.integers(2)]
    side = side or (build.strong_side if mount == "wrist" else either)
    time_s = np.arange(int((len(plan) - 1) / GRID_HZ * rate_hz + 1e-6) + 1) / rate_hz
    accel_g, gyro_dps = measure(MOUNTS[mount](plan, side, rng), time_s, rng)
    reference = reference_of(plan, side if mount == "wrist" else None)
    height_m = np.interp(time_s, reference["time_s"], reference["height_m"])
    return Simulated(
        time_s,
        accel_g,
        gyro_dps,
        _air_pressure_pa(plan, time_s, height_m, rng),
        reference,
        build.wheel_diameter_m,
        build.track_m,
        build.camber_deg,
        side,
    )
