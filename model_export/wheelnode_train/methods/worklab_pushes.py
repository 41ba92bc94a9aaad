"""Pushes by the worklab package, which is under the GPL and is called only if it is installed."""

from collections.abc import Sequence

import numpy as np

from wheelnode.simulation import moving_rule
from wheelnode.simulation.reference import spans
from wheelnode.simulation.signals import GRID_HZ
from wheelnode_train import augment
from wheelnode_train.corpus import Trial
from wheelnode_train.methods.method import CannotRunError, Finder, Found, Method, true_classes
from wheelnode_train.methods.wheel_revolutions import USUAL_DIAMETER_M

_CUTOFF_HZ = 10  # As in worklab's own processing of a wheel.


def load(_trials: Sequence[Trial]) -> Finder:
    try:
        from worklab.imu import push_imu
        from worklab.utils import lowpass_butter
    except ImportError as error:
        raise CannotRunError(
            f"{error.name} is not installed (in the checkout, pip install '.[worklab]', with Tk)"
        ) from error

    def find(trial: Trial) -> Found:
        """Gives worklab only the moving stretches, as it finds pushes in pure noise."""
        samples = augment.at_rate(trial.samples, GRID_HZ, filtered=True)
        if samples.gyro_dps is None or len(samples.time_s) < GRID_HZ:
            raise CannotRunError("it needs a gyro, and a second of samples at least")
        axle = np.linalg.eigh(samples.gyro_dps.T @ samples.gyro_dps)[1][:, -1]
        spin_radps = np.radians(samples.gyro_dps @ axle)
        speed_mps = spin_radps * np.copysign(USUAL_DIAMETER_M / 2, spin_radps.sum())
        speed_mps = lowpass_butter(speed_mps, sfreq=GRID_HZ, cutoff=_CUTOFF_HZ)
        accel_mps2 = np.gradient(speed_mps) * GRID_HZ

        true = true_classes(trial, "moving", samples.time_s)
        moving = np.where(np.isnan(true), moving_rule(speed_mps, 0), true > 0)
        pushes: list[int] = []
        for start, end in spans(moving):
            if end - start >= GRID_HZ:
                pushes += list(start + push_imu(accel_mps2[start:end], GRID_HZ)[0])
        return Found(samples.time_s, pushes_s=samples.time_s[np.array(pushes, int)])

    return find


VARIANTS = (Method("worklab", "", {"wheel": "push"}, load, is_trained=False),)
