"""Pressure-relief sessions on the host: their starts in another tool's file, and their tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from wheelnode.analysis.sample_batches import Batch
from wheelnode.analysis.tracing_core import Rows, Times
from wheelnode.errors import SettingError
from wheelnode_fw.core import steps
from wheelnode_fw.formats.totals import EXERCISES

_HOLD_FIELDS = [steps.HOLD_MS, steps.HOLD_NUMBER, steps.HOLD_EXERCISE]


def checked_starts(starts_s: Iterable[float] | None) -> tuple[float, ...] | None:
    if starts_s is None:
        return None
    try:
        times_s = np.array(None if isinstance(starts_s, str) else list(starts_s), float)
    except (TypeError, ValueError):
        times_s = np.array(np.nan)
    if times_s.ndim != 1 or not (np.isfinite(times_s) & (times_s >= 0)).all():
        raise SettingError(
            "The starts of pressure-relief sessions must be a list of seconds from the first "
            "sample, such as [0, 1800]."
        )
    return tuple(sorted(times_s.tolist()))


def split_at_starts(
    batches: Iterable[Batch], starts_s: Sequence[float]
) -> Iterator[tuple[bool, Batch]]:
    """The same samples, each batch with whether a session starts at its first."""
    waiting_us = np.rint(np.array(starts_s) * 1e6)
    for batch in batches:
        due = np.searchsorted(waiting_us, batch.ends_us, "right")
        if not due:
            yield False, batch
            continue
        time_us = np.cumsum(batch.intervals_us, dtype=np.int64)
        time_us += batch.ends_us - time_us[-1]
        firsts, waiting_us = np.searchsorted(time_us, waiting_us[:due]), waiting_us[due:]
        edges = np.unique([0, *firsts, len(time_us)])
        for first, end in pairwise(edges):
            part = replace(
                batch,
                begins_us=None if first else batch.begins_us,
                counts=batch.counts[first:end],
                intervals_us=batch.intervals_us[first:end],
                air_dpa=batch.air_dpa[first:end],
                ends_us=int(time_us[end - 1]),
            )
            yield first in firsts, part
    if len(waiting_us):
        raise SettingError(
            f"A pressure-relief session starts at {waiting_us[0] / 1e6:g} s, after the recording "
            "has ended; give seconds from its first sample."
        )


class Holds:
    """Collects the steps on which a hold ends."""

    def __init__(self) -> None:
        self._found = [np.empty((0, 1 + len(_HOLD_FIELDS)), np.int64)]

    def add(self, start_ms: Times, rows: Rows) -> None:
        at = np.flatnonzero(rows[:, steps.HOLD_MS])
        if len(at):
            end_ms = start_ms[at] + steps.STEP_MS
            self._found.append(np.column_stack([end_ms, rows[at][:, _HOLD_FIELDS]]))

    def tables(self, origin_ms: int, mount: str) -> dict[str, pd.DataFrame]:
        # On a chair these fields hold other things.
        found = np.concatenate(self._found if mount == "wrist" else self._found[:1])
        end_ms, held_ms, number, exercise = found.T
        holds = pd.DataFrame(
            {
                "start_s": (end_ms - held_ms - origin_ms) / 1000,
                "end_s": (end_ms - origin_ms) / 1000,
                "held_s": held_ms / 1000,
                "session": np.cumsum(number == 1),
                "exercise": np.array(EXERCISES)[exercise],
            }
        )
        return {"holds": holds, "relief_sessions": sessions_of(holds)}


def sessions_of(holds: pd.DataFrame) -> pd.DataFrame:
    sessions = holds.groupby("session", as_index=False).agg(
        start_s=("start_s", "min"),
        end_s=("end_s", "max"),
        holds=("held_s", "size"),
        held_s=("held_s", "sum"),
    )
    sessions["since_last_s"] = sessions["start_s"] - sessions["end_s"].shift()
    return sessions
