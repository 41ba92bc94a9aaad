"""Madgwick's orientation filter for a gyro and an accelerometer."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from wheelnode_train.methods.method import Floats

GAIN = 0.033


def orientations(accel_g: Floats, gyro_dps: Floats, rate_hz: float) -> Floats:
    """A quaternion for each sample, with the scalar first. The first has a heading of zero."""
    ax, ay, az = accel_g[0]
    tilt = [math.atan2(ay, az), math.atan2(-ax, math.hypot(ay, az)), 0]
    x, y, z, w = Rotation.from_euler("xyz", tilt).as_quat().tolist()
    ups = accel_g / np.maximum(np.linalg.norm(accel_g, axis=1, keepdims=True), 1e-9)
    found = [(w, x, y, z)]
    for ax, ay, az, p, q, r in np.hstack([ups, np.radians(gyro_dps) / 2])[1:].tolist():
        # The error between expected and measured gravity, and then its gradient.
        ex, ey, ez = (
            2 * (x * z - w * y) - ax,
            2 * (w * x + y * z) - ay,
            1 - 2 * (x * x + y * y) - az,
        )
        dw, dx = x * ey - y * ex, z * ex + w * ey - 2 * x * ez
        dy, dz = z * ey - w * ex - 2 * y * ez, x * ex + y * ey
        step = GAIN / (math.hypot(dw, dx, dy, dz) or 1)
        w, x, y, z = (
            w + (-x * p - y * q - z * r - step * dw) / rate_hz,
            x + (w * p + y * r - z * q - step * dx) / rate_hz,
            y + (w * q - x * r + z * p - step * dy) / rate_hz,
            z + (w * r + x * q - y * p - step * dz) / rate_hz,
        )
        size = math.hypot(w, x, y, z)
        w, x, y, z = w / size, x / size, y / size, z / size
        found.append((w, x, y, z))
    return np.array(found)


def angles_deg(accel_g: Floats, gyro_dps: Floats, rate_hz: float) -> Floats:
    """Roll, pitch and yaw."""
    w, x, y, z = orientations(accel_g, gyro_dps, rate_hz).T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = np.arcsin(np.clip(2 * (w * y - x * z), -1, 1))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.asarray(np.degrees(np.stack([roll, pitch, yaw], axis=1)))
