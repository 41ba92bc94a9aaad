"""What is no file of a table, made into one in memory: a DataFrame, or a logger's JSON."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source
from wheelnode.readers.tables.text import whole_text

_MOST_JSON_CHARS = 200_000_000  # It is parsed whole, in about ten times that much memory.
_MOVESENSE = {"ArrayAcc": "acc_{} (m/s2)", "ArrayGyro": "gyro_{} (deg/s)"}


def _in_memory(name: str, content: bytes) -> Source:
    return Source(name, len(content), lambda: io.BytesIO(content))


def from_frame(frame: pd.DataFrame) -> Source:
    """An index of times is a column like any other."""
    name = "The DataFrame"
    if frame.index.dtype.kind in "Mm" and not frame.index.name:
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=frame.index.name in (None, *frame.columns))
    columns = {}
    for title, values in frame.items():
        title = " ".join(map(str, title)) if isinstance(title, tuple) else str(title)
        if values.dtype.kind == "m":
            columns[f"{title} (s)"] = values.dt.total_seconds()
        else:
            columns[title] = values if values.dtype.kind in "fiuM" else values.astype("string")
    if len(columns) < len(frame.columns):
        raise InputError(f"{name} has two columns of one name; rename or drop one.")
    return _in_memory(name, pd.DataFrame(columns).to_parquet(compression=None))


def from_json(source: Source) -> list[Source]:
    """Sensor Logger's or Movesense's, as a table for each sensor."""
    try:
        content = json.loads(whole_text(source, _MOST_JSON_CHARS))
        is_movesense = isinstance(content, dict)
        tables = _movesense(content["Meas"]) if is_movesense else _sensor_logger(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, line {error.lineno}: the JSON is damaged; export it again."
        ) from error
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{source.name} is not the JSON of Sensor Logger or Movesense; export a CSV."
        ) from error
    return [
        _in_memory(f"{source.name}/{name}.csv", table.to_csv(index=False).encode())
        for name, table in tables.items()
    ]


def _sensor_logger(readings: list[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    sensors: dict[str, list[dict[str, Any]]] = {}
    for reading in readings:
        sensors.setdefault(reading.pop("sensor"), []).append(reading)
    return {name: pd.DataFrame(rows) for name, rows in sensors.items()}


def _movesense(streams: dict[str, list[dict[str, Any]]]) -> dict[str, pd.DataFrame]:
    """A packet has the time of its first sample, in milliseconds."""
    tables = {}
    for key, title in _MOVESENSE.items():
        for stream, packets in streams.items():
            if len(packets) > 1 and key in packets[0]:
                starts_ms = np.array([packet["Timestamp"] for packet in packets], float)
                sizes = np.array([len(packet[key]) for packet in packets])
                steps_ms = np.diff(starts_ms) / sizes[:-1]
                places = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
                table = pd.DataFrame([sample for packet in packets for sample in packet[key]])
                time_ms = np.repeat(starts_ms, sizes) + places * np.median(steps_ms)
                tables[f"{stream}-{key}"] = table.rename(columns=title.format).assign(
                    time_ms=time_ms
                )
    return tables
