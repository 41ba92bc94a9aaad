"""Pads a recording with rest to a whole day, so that a virtual node can replay it daily."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wheelnode.errors import InputError
from wheelnode.recording import Recording, Samples

DAY_S = 86_400
_LEAD_S = 1200  # A study counts from the first whole quarter-hour after the issue.
_OVERLAP_S = 60  # A repeated signal must run past its period.
_REST_STEP_S = 0.4  # The virtual sensor interpolates only over gaps up to 0.5 s.


@dataclass(kw_only=True, eq=False)
class _Daily(Recording):
    source: Recording

    def chunks(self) -> Iterator[Samples]:
        first = last = next(self.source.chunks())
        yield _rest(0, _LEAD_S, first, 0, first)
        for last in self.source.chunks():
            yield Samples(last.time_s + _LEAD_S, last.accel_g, last.gyro_dps, last.pressure_pa)
        end_s = _LEAD_S + float(last.time_s[-1]) + _REST_STEP_S
        if end_s > DAY_S:
            raise InputError(f"{self.name} is too long to repeat daily; give one of under 23 h.")
        yield _rest(end_s, DAY_S + _OVERLAP_S, last, -1, first)


def _rest(start_s: float, end_s: float, pose: Samples, row: int, first: Samples) -> Samples:
    """Still samples in the attitude of `pose[row]`, with the gyro bias of the recording's start."""
    time_s = np.arange(start_s, end_s - _REST_STEP_S / 2, _REST_STEP_S)
    rows = np.full(len(time_s), row)
    bias_dps = None if first.gyro_dps is None else np.median(first.gyro_dps[:50], axis=0)
    return Samples(
        time_s,
        pose.accel_g[rows],
        None if bias_dps is None else np.tile(bias_dps, (len(rows), 1)),
        None if pose.pressure_pa is None else pose.pressure_pa[rows],
    )


def as_whole_day(source: Recording) -> Recording:
    """The source must start and end at rest."""
    return _Daily(
        name=source.name, start=None, has_gyro=source.has_gyro, warnings=[], source=source
    )
