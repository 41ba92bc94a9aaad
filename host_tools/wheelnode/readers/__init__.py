"""Reads a recording from a file."""

from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

import pandas as pd

from wheelnode.errors import InputError
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS, ArrayRecording, Recording, Samples


def read(path: str | PathLike[str]) -> Recording:
    """Reads a node's logs or a plain CSV."""
    path = Path(path)
    if path.suffix == ".wnl" or path.is_dir():
        from wheelnode.logs import read_logs

        return read_logs(path)
    try:
        table = pd.read_csv(path).dropna(subset=["time_s", *ACCEL_COLUMNS])
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {path} as a plain CSV: {error}.") from error
    table = table.drop_duplicates("time_s").sort_values("time_s")
    time_s = table["time_s"].to_numpy(float)
    has_gyro = set(GYRO_COLUMNS) <= set(table)
    return ArrayRecording(
        name=path.name,
        start=datetime.fromtimestamp(time_s[0], UTC) if time_s[0] > 1e9 else None,
        has_gyro=has_gyro,
        warnings=[],
        samples=Samples(
            time_s - time_s[0],
            table[ACCEL_COLUMNS].to_numpy(float),
            table[GYRO_COLUMNS].to_numpy(float) if has_gyro else None,
            table["pressure_pa"].to_numpy(float) if "pressure_pa" in table else None,
        ),
    )
