"""The tables as users get them: seconds from the first sample, metres, blanks for the untold."""

import numpy as np
import pandas as pd

from wheelnode.analysis.measures import NO_CENTRE_DISTANCE, NO_MEASURED_DISTANCE, SPEED_BANDS
from wheelnode.analysis.tracing_core import Rows, Times
from wheelnode_fw.core import steps
from wheelnode_fw.core.resample import ONE_DPS
from wheelnode_fw.formats import totals as fields

_BLANKED_BY = {
    "distance_m": NO_CENTRE_DISTANCE,
    "radius_m": NO_CENTRE_DISTANCE,
    "speed_mps": NO_CENTRE_DISTANCE,
    "wheel_travel_m": NO_MEASURED_DISTANCE,
    "wheel_speed_mps": NO_MEASURED_DISTANCE,
    **dict.fromkeys(["peak_speed_mps", *SPEED_BANDS], NO_MEASURED_DISTANCE),
    "pushes": fields.NO_PUSHES,
    "turns": fields.NO_TURNS,
    "yaw_dps": fields.NO_TURNS | fields.NO_SIDES,
    "direction": fields.NO_SIDES,
    "propulsion": fields.NO_PROPULSION,
    "manoeuvre": fields.NO_MANOEUVRES | fields.NO_SIDES,
    "on_spot": fields.NO_MANOEUVRES,
    "roughness_mps2": fields.NO_ROUGHNESS,
}
_NOT_NUMBERS = ("direction", "propulsion", "manoeuvre", "on_spot")


def _blanked(table: pd.DataFrame, unknown: int) -> pd.DataFrame:
    for column, bits in _BLANKED_BY.items():
        if column in table and unknown & bits:
            table[column] = None if column in _NOT_NUMBERS else np.nan
    return table


def _in_users_units(table: pd.DataFrame, origin_ms: int) -> pd.DataFrame:
    columns = {}
    for name, values in table.items():
        stem, _, unit = str(name).rpartition("_")
        if unit == "ms":
            columns[f"{stem}_s"] = (values - origin_ms) / 1000
        elif unit == "mm":
            columns[f"{stem}_m"] = values / 1000
        else:
            columns[str(name)] = values
    return pd.DataFrame(columns, copy=False)


def event_tables(
    raw: dict[str, pd.DataFrame], origin_ms: int, mount: str, unknown: int
) -> dict[str, pd.DataFrame]:
    """Empties `raw`, so that weeks of events are not held twice."""
    tables = {name: _in_users_units(raw.pop(name), origin_ms) for name in list(raw)}
    stretches = tables["stretches"]
    column, names = (
        ("style", fields.STYLES) if mount == "wrist" else ("propulsion", fields.PROPULSIONS)
    )
    stretches.insert(2, column, np.array(names)[stretches.pop("kind").to_numpy()])
    if unknown & fields.NO_TURNS:
        tables["turns"] = tables["turns"].iloc[:0].copy()
    return {name: _blanked(table, unknown) for name, table in tables.items()}


def epoch_table(start_ms: Times, rows: Rows, origin_ms: int, unknown: int) -> pd.DataFrame:
    wheel_mmps = rows[:, steps.WHEEL_MMPS].astype(float)
    if unknown & fields.NO_TURNS:
        wheel_mmps = rows[:, steps.ROLLED_MM] * 1000 / steps.STEP_MS  # From gravity, so smoothed.
    table = pd.DataFrame(
        {
            "time_s": (start_ms - origin_ms + steps.STEP_MS // 2) / 1000,
            "jerk": rows[:, steps.JERK_MGPS] / 1000,
            "moving": rows[:, steps.MOVING] > 0,
            "speed_mps": rows[:, steps.SPEED_MMPS] / 1000,
            "yaw_dps": rows[:, steps.YAW] / ONE_DPS,
            "manoeuvre": pd.Categorical.from_codes(
                rows[:, steps.MANOEUVRE], pd.Index(fields.MANOEUVRES)
            ),
            "wheel_speed_mps": wheel_mmps / 1000,
        }
    )
    return _blanked(table, unknown)
