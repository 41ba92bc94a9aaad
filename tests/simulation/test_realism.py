"""The simulator against the real recordings of the training split."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

from wheelnode import simulation as sim
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS
from wheelnode_train.split import split_of

BANDS = [butter(2, hz, "bandpass", fs=50, output="sos") for hz in ([0.4, 2], [2, 6], [6, 20])]


def band_levels(accel_g, gyro_dps, speed_mps):
    """For each 2 s at walking pace, the RMS of each sensor in each band."""
    whole = len(speed_mps) // 100 * 100
    power = [
        (sosfiltfilt(b, x, axis=0) ** 2).sum(axis=1) for x in (accel_g, gyro_dps) for b in BANDS
    ]
    levels = np.sqrt(np.array(power)[:, :whole].reshape(6, -1, 100).mean(axis=2)).T
    speeds = np.asarray(speed_mps)[:whole].reshape(-1, 100)
    return levels[(speeds.min(axis=1) > 0.5) & (speeds.max(axis=1) < 1.6)]


def real_levels(corpus, mount):
    index = pd.read_csv(corpus / "recordings.csv").dropna(subset="reference")
    for row in index[index["mount"] == mount].itertuples():
        if split_of(row.set, row.person, row.file.split("/")[-2]) == "train":
            table, truth = pd.read_csv(corpus / row.file), pd.read_csv(corpus / row.reference)
            truth = truth[truth["time_s"].between(*table["time_s"].iloc[[0, -1]])]
            table = table.rolling(round(row.rate_hz / 50), min_periods=1).mean()
            accel_g, gyro_dps = (
                np.array([np.interp(truth["time_s"], table["time_s"], table[c]) for c in names]).T
                for names in (ACCEL_COLUMNS, GYRO_COLUMNS)
            )
            yield band_levels(accel_g, gyro_dps, truth["speed_mps"])


@pytest.mark.parametrize("mount", ["wheel", "frame"])
def test_the_real_median_of_each_band_lies_within_the_simulated_spread(corpus, mount):
    sensors = (sim.simulate(sim.practice(seed), mount) for seed in range(20))
    ours = [band_levels(s.accel_g, s.gyro_dps, s.reference["speed_mps"]) for s in sensors]
    low, high = np.percentile(np.concatenate(ours), [10, 90], axis=0)
    real = np.median(np.concatenate(list(real_levels(corpus, mount))), axis=0)
    assert ((low < real) & (real < high)).all(), (low, real, high)
