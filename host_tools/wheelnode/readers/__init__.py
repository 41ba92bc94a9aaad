"""Reads a recording, from a node's logs or from another tool's export. See docs/files.md."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from wheelnode.readers.push_file import FILE_NAME as PUSH_FILE_NAME
from wheelnode.readers.tables.options import ReadOptions, check

if TYPE_CHECKING:
    import pandas as pd

    from wheelnode.recording import Recording

__all__ = ["ReadOptions", "read"]

_LOG_PATTERNS = [f"{'*/' * depth}*.[wW][nN][lL]" for depth in range(4)]


def read(
    path: "str | PathLike[str] | pd.DataFrame",
    *,
    columns: str | Sequence[str] | None = None,
    accel_unit: str | float | None = None,
    gyro_unit: str | float | None = None,
    gravity: bool | None = None,
    time_unit: str | float | None = None,
    rate_hz: float | None = None,
    date_order: str | None = None,
    clock_zone: str | None = None,
    sheet: str | None = None,
) -> "Recording":
    """Reads a log, a folder of logs, another tool's file, zip or folder, or a DataFrame.

    What the options leave unsaid is found from the file, and what had to be assumed is told in
    the recording's `warnings`. A node's logs need no options, and ignore them.

    Args:
        columns: Names, or numbers from 1, in the order time, ax, ay, az, gx, gy, gz. The time or
            the gyro may be left out.
        accel_unit: `g`, `m/s2`, `mg`, or the number of counts in one g.
        gyro_unit: `deg/s`, `rad/s`, `mdps`, or the number of counts in one deg/s.
        gravity: Whether the acceleration columns include gravity.
        time_unit: `s`, `ms`, `us`, `ns`, `min`, or the number of ticks in one second.
        rate_hz: Takes the rows as evenly spaced at this rate, whatever their times say.
        date_order: `dmy` or `mdy`, for dates such as 03/04/2026.
        clock_zone: The time zone, such as `Europe/London`, of times that state none.
        sheet: The sheet of a workbook.

    Raises:
        InputError: The file is missing, damaged, past a limit or ambiguous.
        SettingError: An option has a value that cannot be used.
    """
    options = check(
        ReadOptions(
            columns=columns,
            accel_unit=accel_unit,
            gyro_unit=gyro_unit,
            gravity=gravity,
            time_unit=time_unit,
            rate_hz=rate_hz,
            date_order=date_order,
            clock_zone=clock_zone,
            sheet=sheet,
        )
    )
    # Imported here, so that reading a settings file does not load pandas.
    from wheelnode.readers.sensor_files import read_frame, read_sensor_files

    if not isinstance(path, str | PathLike):
        return read_frame(path, options)
    path = Path(path)
    if path.suffix.lower() == ".wnl" or any(any(path.glob(logs)) for logs in _LOG_PATTERNS):
        from wheelnode.readers.logs import read_logs

        return read_logs(path)
    if (pushed := path if path.suffix == ".wnp" else path / PUSH_FILE_NAME).is_file():
        from wheelnode.readers.pushed import PushedBatches

        return PushedBatches(pushed).recording(options)
    return read_sensor_files(path, options)
