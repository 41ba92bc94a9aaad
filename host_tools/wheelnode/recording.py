"""What every reader returns: samples in physical units, a stretch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ACCEL_COLUMNS = ["ax_g", "ay_g", "az_g"]
GYRO_COLUMNS = ["gx_dps", "gy_dps", "gz_dps"]


@dataclass(frozen=True)
class Samples:
    """Consecutive samples. Times rise strictly, in seconds from the recording's first sample."""

    time_s: NDArray[np.float64]
    accel_g: NDArray[np.floating]
    gyro_dps: NDArray[np.floating] | None = None
    pressure_pa: NDArray[np.floating] | None = None  # Of the air; NaN where there is no reading.

    def rows(self, which: slice | NDArray[np.bool_]) -> "Samples":
        if not isinstance(which, slice) and which.all():
            return self
        gyro_dps, pressure_pa = (
            None if each is None else each[which] for each in (self.gyro_dps, self.pressure_pa)
        )
        return Samples(self.time_s[which], self.accel_g[which], gyro_dps, pressure_pa)

    def to_frame(self) -> pd.DataFrame:
        columns = {"time_s": self.time_s, **dict(zip(ACCEL_COLUMNS, self.accel_g.T, strict=True))}
        if self.gyro_dps is not None:
            columns.update(zip(GYRO_COLUMNS, self.gyro_dps.T, strict=True))
        if self.pressure_pa is not None:
            columns["pressure_pa"] = self.pressure_pa
        return pd.DataFrame(columns)


@dataclass(kw_only=True, eq=False)
class Recording(ABC):
    """One sensor's samples, from a node's logs or from another tool's export.

    `start` is the time of the first sample. It has no zone where the file gave a wall-clock time
    alone, and is None where the file gave no date. `warnings` tells what was damaged or assumed.
    """

    name: str
    start: datetime | None
    has_gyro: bool
    warnings: list[str]
    tells_sides: bool = True  # False if the acceleration's sign is unknown, and so left from right.

    @abstractmethod
    def chunks(self) -> Iterator[Samples]:
        """All samples in order, in pieces small enough that weeks of data fit in memory."""

    def to_frame(self) -> pd.DataFrame:
        """All samples as one table, with the columns of a plain CSV."""
        return pd.concat([chunk.to_frame() for chunk in self.chunks()], ignore_index=True)


@dataclass(kw_only=True, eq=False)
class ArrayRecording(Recording):
    """A recording that is already in memory."""

    samples: Samples

    def chunks(self) -> Iterator[Samples]:
        yield self.samples
