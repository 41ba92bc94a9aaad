"""What four of the papers share: a phone on the armrest, read at about 15 Hz in m/s2."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from wheelnode.simulation.signals import GRAVITY_MPS2
from wheelnode_train import augment
from wheelnode_train.corpus import Trial
from wheelnode_train.methods.method import CannotRunError, Codes, Floats, once_a_trial, scikit_learn
from wheelnode_train.targets import reference_at

RATE_HZ = 15
SEGMENT = 10
_STILL_S = 5
_SHORTEST_S = 2
_KALMAN_NOISE_RATIO = 0.1  # Process variance over measurement variance.


@dataclass(frozen=True)
class Phone:
    """`is_still` stands in for the five still seconds that the papers ask of the user."""

    time_s: Floats
    accel_mps2: Floats
    gyro_dps: Floats | None
    is_still: Codes


def segments(values: Floats) -> Floats:
    """Splits values into segments of ten. A shorter last one is dropped."""
    return values[: len(values) // SEGMENT * SEGMENT].reshape(-1, SEGMENT, *values.shape[1:])


def _quietest(accel_mps2: Floats) -> Codes:
    """The quietest five seconds, or the quietest tenth of a short recording."""
    unrest = segments(accel_mps2).var(axis=1).sum(axis=1)
    count = max(1, min(_STILL_S * RATE_HZ // SEGMENT, len(unrest) // 10))
    return np.isin(np.arange(len(accel_mps2)) // SEGMENT, np.argsort(unrest)[:count])


@once_a_trial
def as_phone(trial: Trial) -> Phone:
    if trial.samples.time_s[-1] - trial.samples.time_s[0] < _SHORTEST_S:
        raise CannotRunError(f"it needs {_SHORTEST_S} s of samples at least")
    samples = augment.at_rate(trial.samples, RATE_HZ)
    accel_mps2 = samples.accel_g * GRAVITY_MPS2
    return Phone(samples.time_s, accel_mps2, samples.gyro_dps, _quietest(accel_mps2))


def jerk(phone: Phone) -> Floats:
    """The size of the change from one sample to the next. The papers do not divide by time."""
    changes = np.diff(phone.accel_mps2, axis=0, append=phone.accel_mps2[-2:-1])
    return np.asarray(np.linalg.norm(changes, axis=1))


def without_outliers(jerks: Floats, lowest_fence: float) -> Floats:
    """Clips at the box plot's upper fence. `lowest_fence` keeps that above a rest's noise."""
    lower, upper = np.percentile(jerks, [25, 75])
    return np.asarray(np.minimum(jerks, max(upper + 1.5 * (upper - lower), lowest_fence)))


def up_axis(phone: Phone) -> Floats:
    gravity = phone.accel_mps2[phone.is_still].mean(axis=0)
    if np.linalg.norm(gravity) < GRAVITY_MPS2 / 2:
        raise CannotRunError("it needs gravity in the recording, to find the chair's axes")
    return np.asarray(gravity / np.linalg.norm(gravity))


@once_a_trial
def forward_mps2(trial: Trial) -> Floats:
    """The acceleration along the chair, with the still mean taken off.

    The papers point the phone forward by hand. Here a reference's speed gives that one angle.
    Without one, forward is the way in which the chair first sets off.
    """
    phone = as_phone(trial)
    up = up_axis(phone)
    shifted = phone.accel_mps2 - phone.accel_mps2[phone.is_still].mean(axis=0)
    level = shifted - np.outer(shifted @ up, up)
    slow = ndimage.uniform_filter1d(level, RATE_HZ, axis=0)
    true_mps2 = np.nan_to_num(np.gradient(reference_at(trial.reference, "speed_mps", phone.time_s)))
    forward = true_mps2 @ slow
    if not forward.any():
        size = np.linalg.norm(slow, axis=1)
        forward = slow[np.argmax(size >= size.max() / 4) :][: RATE_HZ // 2].sum(axis=0)
    return np.asarray(level @ forward / (np.linalg.norm(forward) or 1))


def kalman(values: Floats) -> Floats:
    """Welch and Bishop's filter for a slowly wandering value, at the gain that it settles to."""
    ratio = _KALMAN_NOISE_RATIO
    predicted = (ratio + np.sqrt(ratio**2 + 4 * ratio)) / 2
    gain = predicted / (predicted + 1)
    return np.asarray(signal.lfilter([gain], [1, gain - 1], values - values[0]) + values[0])


def sample_vectors(vectors: Floats, classes: Codes, count: int) -> tuple[Floats, Codes]:
    """`count` k-means centres for each class, where the papers pick vectors by eye."""
    chosen = []
    for code in np.unique(classes):
        distinct, repeats = np.unique(vectors[classes == code], axis=0, return_counts=True)
        if len(distinct) > count:
            clusters = scikit_learn().cluster.KMeans(count, n_init=1, random_state=0)
            distinct = clusters.fit(distinct, sample_weight=repeats).cluster_centers_
        chosen.append(np.resize(distinct, (count, vectors.shape[1])))
    return np.concatenate(chosen), np.repeat(np.unique(classes), count)
