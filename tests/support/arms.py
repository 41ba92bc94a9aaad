"""A wrist that keeps still or moves exactly when told to."""

import numpy as np

from support.core_runs import recording_of

RATE_HZ = 50


def arm(*parts, tremor_deg=0.0, tremor_hz=6.0, start=None):
    """Parts are a kind and its seconds: `move`, `still` (a living arm), `table` or `gap`."""
    kinds = np.concatenate([np.full(round(s * RATE_HZ), kind) for kind, s in parts])
    time_s = np.arange(len(kinds)) / RATE_HZ
    rng = np.random.default_rng(0)
    # The forearm's direction goes round, so the sensor never stops turning while it moves.
    phase = np.cumsum(kinds == "move") / RATE_HZ * 2 * np.pi * 0.5
    alive = kinds != "table"
    shake = np.radians(tremor_deg) * np.sin(2 * np.pi * tremor_hz * time_s)
    breath = np.radians(0.6) * np.sin(2 * np.pi * 0.25 * time_s)
    roll, pitch = 0.3 * np.sin(phase) + alive * (shake + breath), 0.3 * np.cos(phase)
    roll_rate, pitch_rate = (np.gradient(angle, time_s) for angle in (roll, pitch))
    accel_g = np.column_stack(
        [-np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll)]
    )
    gyro_dps = np.degrees([roll_rate, pitch_rate * np.cos(roll), -pitch_rate * np.sin(roll)]).T
    accel_g += rng.normal(0, 0.0025, accel_g.shape)
    gyro_dps += rng.normal(0.4, 0.15, gyro_dps.shape)
    kept = kinds != "gap"
    return recording_of(time_s[kept], accel_g[kept], gyro_dps[kept], start)
