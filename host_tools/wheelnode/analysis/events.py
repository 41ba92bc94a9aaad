"""Finished steps become tables of bouts, pushes, turns and stretches."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.analysis.measures import MPS2_A_MG, SPEED_BAND_EDGES_MPS, SPEED_BANDS
from wheelnode.analysis.tracing_core import Rows, Times
from wheelnode_fw.core import steps
from wheelnode_fw.core.steps import STEP_MS
from wheelnode_fw.formats.totals import QUARTER_MS

Indexes = NDArray[np.intp]

_STEPS_TO_HOLD = 50_000
_LONGEST_PAUSE_MS = 600_000  # No bout reaches across a longer one, under any settings.
LONGEST_STROKE_MS = 3000  # A push after a longer wait starts a new series, and has no cadence.

# Sonenblum and others (2012): a bout starts with 0.61 m in 5 s, and ends with under 0.76 m in 15 s.
_SONENBLUM_START = (5000, 610)
_SONENBLUM_END = (15_000, 760)
_SECOND_STEPS = 13  # A mean over a second evens out the surge within each stroke.


class Events:
    """Holds only steps with movement, and only until a long pause, so memory stays flat.

    Times in the tables are UTC milliseconds, and distances millimetres.
    """

    def __init__(self, bout_rule: str) -> None:
        self._find_bouts = _sonenblum_bouts if bout_rule == "sonenblum" else _core_bouts
        self._held: list[tuple[Times, Rows]] = []
        self._held_steps = 0
        self._tables: list[dict[str, pd.DataFrame]] = []

    def add(self, start_ms: Times, rows: Rows) -> None:
        active = np.flatnonzero(rows[:, steps.NEAR_MOVING])
        if not len(active):
            return
        is_full = self._held_steps > _STEPS_TO_HOLD
        if is_full and start_ms[active[0]] - self._held[-1][0][-1] > _LONGEST_PAUSE_MS:
            self._reduce()
        self._held.append((start_ms[active], rows[active]))
        self._held_steps += len(active)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Call this once only, as it frees each table's pieces to save memory."""
        if self._held or not self._tables:
            self._reduce()
        return {
            name: pd.concat([tables.pop(name) for tables in self._tables], ignore_index=True)
            for name in list(self._tables[0])
        }

    def _reduce(self) -> None:
        held = self._held or [(np.empty(0, np.int64), np.empty((0, steps.WIDTH), np.int32))]
        start_ms = np.concatenate([times for times, _ in held])
        rows = np.concatenate([part for _, part in held])
        self._held, self._held_steps = [], 0
        _drop_driven_peaks(rows)
        self._tables.append(
            {
                "bouts": _bouts(start_ms, rows, *self._find_bouts(start_ms, rows)),
                "pushes": _pushes(start_ms, rows),
                "turns": _turns(start_ms, rows),
                "stretches": _stretches(start_ms, rows),
            }
        )


def _sums(values: NDArray[np.generic], first: Indexes, end: Indexes) -> Times:
    running = np.concatenate([[0], np.cumsum(values, dtype=np.int64)])
    return np.asarray(running[end] - running[first])


def _drop_driven_peaks(rows: Rows) -> None:
    """Clears the pushes of each stretch that the core, at its end, found not self-propelled."""
    ends = np.flatnonzero(rows[:, steps.STRETCH_MS])
    stands = np.append(rows[ends, steps.STRETCH_PUSHES] > 0, False)
    rows[:, steps.PUSH_MS] *= stands[ends.searchsorted(np.arange(len(rows)))]


def _core_bouts(start_ms: Times, rows: Rows) -> tuple[Times, Times]:
    inside = np.flatnonzero(rows[:, steps.BOUT_MS])
    ends_ms = start_ms[inside] + STEP_MS
    starts_ms = ends_ms - rows[inside, steps.BOUT_MS]
    is_last = np.abs(np.diff(starts_ms, append=-(10**9))) > STEP_MS // 2
    return starts_ms[is_last], ends_ms[is_last]


def _sonenblum_bouts(start_ms: Times, rows: Rows) -> tuple[Times, Times]:
    def travels(duration_ms: int, distance_mm: int) -> NDArray[np.bool_]:
        ends = np.searchsorted(start_ms, start_ms + duration_ms)
        return _sums(np.abs(rows[:, steps.TRAVEL_MM]), np.arange(len(rows)), ends) >= distance_mm

    may_start = np.flatnonzero(travels(*_SONENBLUM_START) & (rows[:, steps.MOVING] > 0))
    must_end = np.flatnonzero(~travels(*_SONENBLUM_END))
    spans, at = [], 0
    while (following := np.searchsorted(may_start, at)) < len(may_start):
        first = may_start[following]
        earliest = np.searchsorted(start_ms, start_ms[first] + _SONENBLUM_START[0]) - 1
        last = must_end[np.searchsorted(must_end, earliest)]
        spans.append((start_ms[first], start_ms[last] + STEP_MS))
        # What little travel is left in the time that ended this bout must not start another.
        quiet_until_ms = start_ms[last] + _SONENBLUM_END[0] - _SONENBLUM_START[0]
        at = int(np.searchsorted(start_ms, quiet_until_ms, "right"))
    starts_ms, ends_ms = np.array(spans, np.int64).reshape(-1, 2).T
    return starts_ms, ends_ms


def second_means(travel_mm: NDArray[np.integer]) -> NDArray[np.float64]:
    """In m/s, from the travel in each step."""
    # Summed in whole numbers, so that a figure does not depend on the rows before it.
    before, after = (end.repeat(_SECOND_STEPS // 2) for end in (travel_mm[:1], travel_mm[-1:]))
    first = np.arange(len(travel_mm))
    sums_mm = _sums(np.abs(np.r_[before, travel_mm, after]), first, first + _SECOND_STEPS)
    return np.asarray(sums_mm / (_SECOND_STEPS * STEP_MS))


def _bouts(start_ms: Times, rows: Rows, starts_ms: Times, ends_ms: Times) -> pd.DataFrame:
    # With the creep into and out of the bout, as in the totals.
    creep_ms = steps.LOOK_AHEAD * STEP_MS
    first = np.searchsorted(start_ms, starts_ms - creep_ms)
    end = np.searchsorted(start_ms, ends_ms + creep_ms)
    end[:-1] = np.minimum(end[:-1], first[1:])
    moving = rows[:, steps.MOVING]
    moving_steps = _sums(moving, first, end)
    vibration_mg2 = _sums(rows[:, steps.VIBRATION_MG2] * moving, first, end) / np.maximum(
        moving_steps, 1
    )
    travel_mm = _sums(np.abs(rows[:, steps.ROLLED_MM]), first, end)
    # Rows that follow each other here may lie hours apart, so each spell is smoothed alone.
    spells = np.split(rows[:, steps.ROLLED_MM], np.flatnonzero(np.diff(start_ms) > 2 * STEP_MS) + 1)
    speed_mps = np.concatenate([second_means(spell) for spell in spells]).round(3)
    bands = np.digitize(speed_mps, SPEED_BAND_EDGES_MPS)
    return pd.DataFrame(
        {
            "start_ms": starts_ms,
            "end_ms": ends_ms,
            "moving_s": moving_steps * STEP_MS / 1000,
            "distance_mm": _sums(np.abs(rows[:, steps.TRAVEL_MM]), first, end),
            "pushes": _sums(rows[:, steps.PUSH_MS] > 0, first, end),
            "turns": _sums(rows[:, steps.TURN_MS] > 0, first, end),
            "roughness_mps2": np.sqrt(vibration_mg2) * MPS2_A_MG,
            "wheel_travel_mm": travel_mm,
            "wheel_speed_mps": (travel_mm / (ends_ms - starts_ms)).round(3),
            "peak_speed_mps": np.array(
                [speed_mps[a:b].max(initial=0) for a, b in zip(first, end, strict=True)], float
            ),
        }
        | {
            name: _sums(moving * (bands == band), first, end) * STEP_MS / 1000
            for band, name in enumerate(SPEED_BANDS)
        }
    )


def _pushes(start_ms: Times, rows: Rows) -> pd.DataFrame:
    at = np.flatnonzero(rows[:, steps.PUSH_MS])
    # The totals count a step in the quarter that holds its middle, so its push must lie there too.
    quarter_ms = (start_ms[at] + STEP_MS // 2) // QUARTER_MS * QUARTER_MS
    peak_ms = start_ms[at] + rows[at, steps.PUSH_MS] - 1
    time_ms = peak_ms.clip(quarter_ms, quarter_ms + QUARTER_MS - 1)
    cycle_ms = np.diff(time_ms, append=time_ms[-1:] + 10**9).astype(float)
    cycle_ms[cycle_ms > LONGEST_STROKE_MS] = np.nan
    travel_mm = _sums(np.abs(rows[:, steps.TRAVEL_MM]), at, np.roll(at, -1))
    on_ms, off_ms = rows[at, steps.HAND_ON_MS] - 1, rows[at, steps.HAND_OFF_MS] - 1
    return pd.DataFrame(
        {
            "time_ms": time_ms,
            "cadence_per_min": 60_000 / cycle_ms,
            "distance_mm": np.where(np.isnan(cycle_ms), np.nan, travel_mm),
            "hand_on_ms": np.where(on_ms < 0, np.nan, time_ms - on_ms),
            "hand_off_ms": np.where(off_ms < 0, np.nan, time_ms + off_ms),
        }
    )


def _spans(start_ms: Times, rows: Rows, field: int) -> tuple[Indexes, dict[str, Times]]:
    """For things whose length is noted on their last step."""
    at = np.flatnonzero(rows[:, field])
    end_ms = start_ms[at] + STEP_MS
    return at, {"start_ms": end_ms - rows[at, field], "end_ms": end_ms}


def _turns(start_ms: Times, rows: Rows) -> pd.DataFrame:
    at, span = _spans(start_ms, rows, steps.TURN_MS)
    angle_deg = rows[at, steps.TURN_DDEG] / 10
    return pd.DataFrame(
        span
        | {
            "direction": np.where(angle_deg > 0, "left", "right"),
            "angle_deg": np.abs(angle_deg),
            "radius_mm": rows[at, steps.TURN_MM] / np.radians(np.abs(angle_deg)),
            "on_spot": rows[at, steps.TURN_ON_SPOT] > 0,
        }
    )


def _stretches(start_ms: Times, rows: Rows) -> pd.DataFrame:
    at, span = _spans(start_ms, rows, steps.STRETCH_MS)
    first = np.searchsorted(start_ms, span["start_ms"])
    return pd.DataFrame(
        span
        | {
            "kind": rows[at, steps.STRETCH_KIND],
            "distance_mm": _sums(np.abs(rows[:, steps.TRAVEL_MM]), first, at + 1),
            "pushes": _sums(rows[:, steps.PUSH_MS] > 0, first, at + 1),
            "wheel_travel_mm": _sums(np.abs(rows[:, steps.ROLLED_MM]), first, at + 1),
        }
    )
