"""Constructed samples with known values, and ways to save them, for the readers' tests."""

import numpy as np
import pandas as pd

from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS

G = 9.80665


def wheel(seconds=12, rate_hz=50, seed=0):
    """A sensor on a hub that rests for 2 s and then rolls unevenly, as a plain table."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    spin_dps = np.clip(time_s - 2, 0, 1) * (90 + 30 * np.sin(5 * time_s))
    angle = np.radians(np.cumsum(spin_dps) / rate_hz)
    table = pd.DataFrame({"time_s": time_s.round(6)})
    accel = np.c_[np.sin(angle), np.cos(angle), 0 * angle]
    gyro = np.c_[0 * angle, 0 * angle, spin_dps]
    table[ACCEL_COLUMNS] = (accel + random.normal(0, 0.004, accel.shape)).round(4)
    table[GYRO_COLUMNS] = (gyro + random.normal(0, 0.1, gyro.shape)).round(2)
    return table


def in_si_units(table):
    table = table.copy()
    table[ACCEL_COLUMNS] *= G
    table[GYRO_COLUMNS] = np.radians(table[GYRO_COLUMNS])
    return table


def as_csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def save(folder, content, name="samples.csv"):
    """Writes a table, text or bytes, and gives the path."""
    if isinstance(content, pd.DataFrame):
        content = as_csv(content)
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_same(recording, expected, tolerance=1e-6):
    found = recording.to_frame()
    assert list(found) == list(expected)
    expected = expected.assign(time_s=expected["time_s"] - expected["time_s"].iloc[0])
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def warns(recording, words):
    return any(words in warning for warning in recording.warnings)
