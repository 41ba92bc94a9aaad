"""The baseline of Fu and others 2016: an accelerometer on the wheel sees gravity go round."""

import numpy as np
from scipy import ndimage

from wheelnode.simulation import moving_rule
from wheelnode.simulation.signals import GRID_HZ
from wheelnode_train import augment
from wheelnode_train.corpus import Trial
from wheelnode_train.methods.method import CannotRunError, Floats, Found, Method

USUAL_DIAMETER_M = 0.6  # Only to judge movement. Distance needs the true one.
_SMOOTHING_S = 0.06
_SPEED_SMOOTHING_S = 0.15


def wheel_angle_rad(accel_g: Floats) -> Floats:
    mean_g = accel_g.mean(axis=0)
    if np.linalg.norm(accel_g, axis=1).mean() < 0.5:
        raise CannotRunError("it needs gravity in the recording")
    # The axle is the direction of least variance. The mean term stops a parked wheel's gravity from
    # being chosen.
    _, axes = np.linalg.eigh(np.cov(accel_g.T) + 0.01 * np.outer(mean_g, mean_g))
    across = ndimage.gaussian_filter1d(accel_g @ axes[:, 1:], _SMOOTHING_S * GRID_HZ, axis=0)
    return np.asarray(np.unwrap(np.arctan2(across[:, 0], across[:, 1])))


def find(trial: Trial) -> Found:
    samples = augment.at_rate(trial.samples, GRID_HZ, filtered=True)
    if len(samples.time_s) < GRID_HZ:
        raise CannotRunError("it needs a second of samples at least")
    diameter_m = trial.chair.wheel_diameter_m
    along_m = wheel_angle_rad(samples.accel_g) * (diameter_m or USUAL_DIAMETER_M) / 2
    speed_mps = ndimage.gaussian_filter1d(
        np.gradient(along_m) * GRID_HZ, _SPEED_SMOOTHING_S * GRID_HZ
    )
    moving = moving_rule(speed_mps, 0)
    travel_m = float(np.abs(speed_mps[moving]).sum() / GRID_HZ)
    return Found(
        samples.time_s, {"moving": moving}, wheel_travel_m=travel_m if diameter_m else None
    )


VARIANTS = (Method("wheel-revolutions", "", {"wheel": "moving"}, lambda _: find, is_trained=False),)
