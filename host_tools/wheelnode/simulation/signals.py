"""The 50 Hz grid that all motion lives on, and the shapes and noises drawn on it."""

import zlib

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

GRID_HZ = 50
GRAVITY_MPS2 = 9.80665

Floats = NDArray[np.floating]


def stream(purpose: str, *seeds: int) -> Generator:
    """An independent random stream for one purpose, so that its draws affect no other's."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), *(seed % 2**64 for seed in seeds)])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def steps(duration_s: float) -> int:
    return max(1, round(duration_s * GRID_HZ))


def progress(count: int) -> Floats:
    """From 0 to 1, taken at the middle of each step."""
    return (np.arange(count) + 0.5) / count


def ease(fraction: Floats) -> Floats:
    """From 0 to 1 along the path of least jerk, as limbs move."""
    u = np.clip(fraction, 0, 1)
    return np.asarray(u**3 * (10 - 15 * u + 6 * u * u))


def bell(count: int, peak: float = 0.5) -> Floats:
    """A smooth pulse of unit area in seconds, highest at the fraction `peak` of its length."""
    shape = np.sin(np.pi * np.interp(progress(count), [0, peak, 1], [0, 0.5, 1])) ** 1.5
    return np.asarray(shape * GRID_HZ / shape.sum())


def plateau(count: int, edge_s: float) -> Floats:
    """Rises from 0 to 1, stays, and falls back."""
    from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
    return ease(from_edge / min(edge_s * GRID_HZ, count / 2))


def rate_of(values: Floats) -> Floats:
    return np.asarray(np.gradient(values, 1 / GRID_HZ, axis=-1))


def integral(values: Floats) -> Floats:
    """The cumulative trapezoidal integral, in float64, as float32 is too coarse for a day's sum."""
    return (np.cumsum(values, dtype=np.float64) - values / 2) / GRID_HZ


def smooth(values: Floats, sigma_s: float) -> Floats:
    return np.asarray(
        ndimage.gaussian_filter1d(values, sigma_s * GRID_HZ, axis=-1, mode="nearest", truncate=3)
    )


def noise(rng: Generator, count: int, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Gaussian noise of unit variance within a band."""
    sections = signal.butter(order, [low_hz, high_hz], "bandpass", fs=GRID_HZ, output="sos")
    lead = steps(3 / low_hz)
    impulse = signal.sosfilt(sections, signal.unit_impulse(lead))
    band = signal.sosfilt(sections, rng.standard_normal(lead + count, dtype=np.float32))[lead:]
    return np.asarray(band / np.linalg.norm(impulse), dtype=np.float32)


def ring(impulses: Floats, frequency_hz: float, decay_s: float) -> Floats:
    """Each impulse sets off a dying sine wave that starts with the impulse's amplitude."""
    keep = np.exp(-1 / (decay_s * GRID_HZ))
    angle = 2 * np.pi * frequency_hz / GRID_HZ
    # The floor keeps long silences clear of subnormal numbers, which are very slow.
    rung = signal.lfilter(
        [0, keep * np.sin(angle)], [1, -2 * keep * np.cos(angle), keep**2], impulses + 1e-12
    )
    return np.asarray(rung, dtype=np.float32)


def resample(values: Floats, time_s: Floats) -> Floats:
    """Rows on the grid, read at other times by cubic splines."""
    places = [time_s * GRID_HZ]
    return np.array([ndimage.map_coordinates(row, places, mode="nearest") for row in values])
