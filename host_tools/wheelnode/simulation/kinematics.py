"""What an ideal IMU reads, carried from one rigid body to the next along a chain."""

from dataclasses import dataclass

import numpy as np

from wheelnode.simulation.signals import Floats, rate_of

X, Y, Z = range(3)


def cross(a: Floats, b: Floats) -> Floats:
    return np.array(
        [a[Y] * b[Z] - a[Z] * b[Y], a[Z] * b[X] - a[X] * b[Z], a[X] * b[Y] - a[Y] * b[X]]
    )


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=0))


@dataclass(frozen=True)
class Body:
    """Specific force and angular rate in the body's own axes, as three rows on the grid."""

    force_mps2: Floats
    rate_radps: Floats

    def moved(self, offset_m: Floats) -> "Body":
        """The same axes at another point: three numbers for a fixed one, or three rows."""
        offset = offset_m.reshape(3, -1).astype(np.float32)
        swept = cross(self.rate_radps, offset)
        force = self.force_mps2 + cross(rate_of(self.rate_radps), offset)
        if offset.shape[1] > 1:
            velocity = rate_of(offset)
            force += rate_of(velocity)
            swept += 2 * velocity
        return Body(force + cross(self.rate_radps, swept), self.rate_radps)

    def turned(self, axis: int, angle_rad: Floats | float) -> "Body":
        """The same point in axes turned about one of these, by a fixed or a changing angle."""
        within_turn = np.asarray(angle_rad)
        if within_turn.dtype == np.float64:  # A wheel's angle outgrows single precision.
            within_turn = (within_turn % (2 * np.pi)).astype(np.float32)
        cos, sin = np.cos(within_turn), np.sin(within_turn)
        first, second = (axis + 1) % 3, (axis + 2) % 3
        force, rate = self.force_mps2.copy(), self.rate_radps.copy()
        for new, old in ((force, self.force_mps2), (rate, self.rate_radps)):
            new[first] = cos * old[first] + sin * old[second]
            new[second] = cos * old[second] - sin * old[first]
        if within_turn.ndim:
            rate[axis] += rate_of(np.asarray(angle_rad))
        return Body(force, rate)
