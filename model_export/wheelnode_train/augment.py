"""Makes a recording look as if another sensor had taken it, on another person.

The recordings of pushing and of daily life come from sensors of different rates and ranges. These
changes remove such cues, so that a model has to learn the movement itself.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

from wheelnode.analysis.features import sense
from wheelnode.recording import Samples
from wheelnode_fw.core.motion import GRAVITY
from wheelnode_fw.core.resample import ONE_G
from wheelnode_train.corpus import as_recording

Floats = NDArray[np.floating]

_ECHO = 0.35
_TWIST_RAD_A_G = 0.6


def _interpolate(at_s: Floats, time_s: Floats, values: Floats) -> Floats:
    return np.stack([np.interp(at_s, time_s, column) for column in values.T], axis=1)


def _rate_hz(samples: Samples) -> float:
    return float((len(samples.time_s) - 1) / (samples.time_s[-1] - samples.time_s[0]))


def _smoothed(values: Floats, width: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(values, width, axis=0, mode="nearest", truncate=2))


def cropped(samples: Samples, start_s: float, end_s: float = np.inf) -> Samples:
    """The samples between two times, with their timestamps unchanged."""
    part = slice(*np.searchsorted(samples.time_s, [start_s, end_s]))
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps[part]
    return Samples(samples.time_s[part], samples.accel_g[part], gyro_dps)


def turned(samples: Samples, rng: Generator) -> Samples:
    matrix = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps @ matrix
    return replace(samples, accel_g=samples.accel_g @ matrix, gyro_dps=gyro_dps)


def backwards(samples: Samples) -> Samples:
    """The same motion, reversed in time."""
    time_s = samples.time_s[0] + samples.time_s[-1] - samples.time_s[::-1]
    gyro_dps = None if samples.gyro_dps is None else -samples.gyro_dps[::-1]
    return Samples(time_s, samples.accel_g[::-1], gyro_dps)


def at_rate(samples: Samples, rate_hz: float, filtered: bool = False) -> Samples:
    """Resamples with aliasing, as phones do, or with `filtered` after a low-pass filter."""
    time_s = np.arange(samples.time_s[0], samples.time_s[-1], 1 / rate_hz)
    width = 0.4 * _rate_hz(samples) / rate_hz

    def picked(values: Floats) -> Floats:
        return _interpolate(
            time_s, samples.time_s, _smoothed(values, width) if filtered else values
        )

    gyro_dps = None if samples.gyro_dps is None else picked(samples.gyro_dps)
    return Samples(time_s, picked(samples.accel_g), gyro_dps)


def clipped(samples: Samples, range_g: float = np.inf, range_dps: float = np.inf) -> Samples:
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps.clip(-range_dps, range_dps)
    return replace(samples, accel_g=samples.accel_g.clip(-range_g, range_g), gyro_dps=gyro_dps)


def without_gyro(samples: Samples) -> Samples:
    return replace(samples, gyro_dps=None)


def _gravity_g(samples: Samples, mount: str) -> Floats:
    sensed = sense(as_recording(samples), mount)
    gravity_g = sensed.motion[:, GRAVITY : GRAVITY + 3] / ONE_G
    return _interpolate(samples.time_s, sensed.time_s, gravity_g)


def without_gravity(samples: Samples, mount: str) -> Samples:
    return replace(samples, accel_g=samples.accel_g - _gravity_g(samples, mount))


def shaken(samples: Samples, gain: float, rng: Generator, invent: bool = False) -> Samples:
    """Scales the vibration. `invent` adds some that a slow sensor could not have seen."""
    width = 0.03 * _rate_hz(samples)

    def varied(values: Floats, noise: float) -> Floats:
        fast = values - _smoothed(values, width)
        result = values + (gain - 1) * fast + rng.normal(0, noise, values.shape)
        if invent:
            activity = _smoothed(np.abs(fast), 2 * width)
            result += rng.uniform(0.5, 2.5) * activity * rng.standard_normal(values.shape)
        return np.asarray(result)

    noise = 15 ** rng.random() * (4 if rng.random() < 0.1 else 1)
    accel_g = varied(samples.accel_g, 0.0002 * noise) + rng.normal(0, 0.015, 3)
    if samples.gyro_dps is None:
        return Samples(samples.time_s, accel_g)
    gyro_dps = varied(samples.gyro_dps, 0.012 * noise) + rng.normal(0, 0.3, 3)
    return Samples(samples.time_s, accel_g, gyro_dps)


def at_pace(samples: Samples, mount: str, pace: float, rng: Generator) -> tuple[Samples, float]:
    """Speeds the recording up by `pace`. Also returns the factor on the chair's speed."""
    # Quick strokes are short ones.
    reach = min(1.0, (1.2 / pace) ** 0.7) if mount == "wrist" else 1.0
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps * pace * reach
    accel_g, speed_factor = samples.accel_g, pace
    # A wheel's accelerometer mostly reads gravity going round, so it is left as it is.
    if mount != "wheel":
        gain = pace**1.5 * reach * rng.lognormal(0, 0.12)
        gravity_g = accel_g.mean(axis=0) if mount == "frame" else _gravity_g(samples, mount)
        accel_g, speed_factor = gravity_g + (accel_g - gravity_g) * gain, gain / pace
    return Samples(samples.time_s / pace, accel_g, gyro_dps), speed_factor


def on_other_ground(samples: Samples, rng: Generator) -> Samples:
    """Scales a frame's motion by a random gain for each axis, and adds a loose part's rattle."""
    rate_hz = _rate_hz(samples)
    steady_g = ndimage.uniform_filter1d(samples.accel_g, round(8 * rate_hz), axis=0)
    gains = rng.lognormal(0.1, 0.3) * rng.lognormal(0, 0.25, (2, 3))
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps * gains[1]
    varied = Samples(samples.time_s, steady_g + (samples.accel_g - steady_g) * gains[0], gyro_dps)
    return shaken(varied, rng.lognormal(0, 0.4), rng, invent=rng.random() < 0.3)


def by_another_arm(samples: Samples, rng: Generator) -> Samples:
    """Imitates another arm by adding delayed, rotated copies of the movement, and forearm twist.

    Afterwards the gyro is right only for rotation about the vertical.
    """
    rate_hz, accel_g = _rate_hz(samples), samples.accel_g
    mean_g = _smoothed(accel_g, 0.5 * rate_hz)
    swing_g = _smoothed(accel_g, 0.04 * rate_hz) - mean_g
    # A joint that bends both ways in a stroke moves at twice the cadence.
    twice_g = np.abs(swing_g) - _smoothed(np.abs(swing_g), 0.3 * rate_hz)
    broad_g = _smoothed(accel_g, 0.1 * rate_hz) - mean_g

    def echo(values: Floats, size: float) -> Floats:
        later = _interpolate(samples.time_s + rng.uniform(-0.2, 0.2), samples.time_s, values)
        return np.asarray(later @ rng.normal(0, rng.uniform(0, size), (3, 3)))

    accel_g = accel_g + echo(swing_g, _ECHO) + echo(twice_g, 2 * _ECHO)
    accel_g += rng.uniform(-0.3, 0.6) * broad_g
    turns = Rotation.from_rotvec(echo(np.tanh(broad_g), _TWIST_RAD_A_G))
    gyro_dps = None if samples.gyro_dps is None else turns.apply(samples.gyro_dps)
    return Samples(samples.time_s, turns.apply(accel_g), gyro_dps)


def as_other_work(samples: Samples, pace: float, rng: Generator) -> Samples:
    """Scales, rotates and may reverse arm work that is not pushing, which keeps its labels true."""
    mean_g = _smoothed(samples.accel_g, 0.6 * _rate_hz(samples))
    swing_g = Rotation.from_rotvec(rng.normal(0, 0.4, 3)).apply(samples.accel_g - mean_g)
    gyro_dps = None if samples.gyro_dps is None else samples.gyro_dps * pace
    samples = Samples(samples.time_s / pace, mean_g + swing_g * rng.lognormal(0, 0.25), gyro_dps)
    return backwards(samples) if rng.random() < 0.4 else samples


def by_another_sensor(samples: Samples, mount: str, rng: Generator) -> Samples:
    was_slow = _rate_hz(samples) < 30
    is_slow = rng.random() < {"wheel": 0.2, "frame": 0.35, "wrist": 0.5}[mount]
    if was_slow and not is_slow:
        samples = at_rate(samples, 50)
    # On a smooth floor a wheel senses no knock from the hand, so only its speed shows a push.
    gain = rng.random() if mount == "wheel" and rng.random() < 0.4 else rng.lognormal(0, 0.25)
    samples = shaken(samples, gain, rng, invent=was_slow and not is_slow and rng.random() < 0.7)
    if is_slow:
        samples = at_rate(samples, rng.uniform(10, 28), filtered=rng.random() < 0.3)
    elif _rate_hz(samples) > 90 and rng.random() < 0.5:
        samples = at_rate(samples, 52)

    if rng.random() < (0.4 if mount == "wrist" else 0.08):
        samples = clipped(turned(samples, rng), range_g=2)
    chances = {"wheel": 0.1, "frame": 0.65 if is_slow else 0.25, "wrist": 0.5}
    lacks_gyro = rng.random() < chances[mount]
    if rng.random() < (0.25 if lacks_gyro and mount != "wrist" else 0.02):
        samples = without_gravity(samples, mount)
    return without_gyro(samples) if lacks_gyro else samples
