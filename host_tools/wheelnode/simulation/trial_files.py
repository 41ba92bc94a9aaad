"""Writes simulated trials in the layout of the real corpus."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import pandas as pd

from wheelnode.atomic import replacing
from wheelnode.errors import InputError, SettingError
from wheelnode.simulation import plans
from wheelnode.simulation.build import Chair, require_choice
from wheelnode.simulation.plan import Plan
from wheelnode.simulation.sensor import MOUNTS, simulate

SET_NAME = "simulated"
INDEX_NAME = "recordings.csv"
_DECIMALS = {
    "time_s": 5,
    **dict.fromkeys(["ax_g", "ay_g", "az_g", "speed_mps"], 4),
    **dict.fromkeys(["gx_dps", "gy_dps", "gz_dps", "yaw_dps", "height_m"], 3),
    "pressure_pa": 1,
}

# Each plan's maker, and which of the two options it takes.
_PLANS: dict[str, tuple[Callable[..., Plan], set[str]]] = {
    "practice": (plans.practice, {"chair", "duration_s"}),
    "day": (plans.day, {"chair", "duration_s"}),
    "steady": (plans.steady, {"chair", "duration_s"}),
    "bout-trial": (plans.bout_trial, {"chair"}),
    "manoeuvres": (plans.manoeuvres, {"chair"}),
    "ramp": (plans.ramp, {"chair"}),
    "parked": (plans.parked, {"duration_s"}),
    "arm-life": (plans.arm_life, {"duration_s"}),
    "vehicle-ride": (plans.vehicle_ride, {"duration_s"}),
    "lift-ride": (plans.lift_ride, set()),
    "wheel-spun": (plans.wheel_spun, set()),
    "pressure-relief": (plans.pressure_relief, set()),
}


def named_plan(name: str, seed: int, chair: str | None, duration_s: float | None) -> Plan:
    """A plan by its name on the command line. An absent option keeps the plan's own default."""
    require_choice("plan", name, _PLANS)
    make, takes = _PLANS[name]
    given = {"chair": cast(Chair, chair), "duration_s": duration_s}
    options = {option: value for option, value in given.items() if value is not None}
    if extra := sorted(options.keys() - takes):
        option = extra[0].removesuffix("_s")
        raise SettingError(f"The plan '{name}' sets its own {option}; leave that option out.")
    if name == "day" and duration_s is not None:
        options["hours"] = duration_s / 3600
        del options["duration_s"]
    return make(seed, **options)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Writes atomically and with no timestamp, so that one seed always gives the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial, partial.open("wb") as file:
        if path.suffix == ".gz":
            packing = {"method": "gzip", "compresslevel": 1, "mtime": 0, "filename": ""}
            table.round(_DECIMALS).to_csv(file, index=False, compression=packing)
        else:
            table.to_csv(file, index=False)


def earlier_rows(index: Path, set_name: str) -> list[dict[str, object]]:
    """The rows of a corpus's index, which may be rewritten only if they are all of this set."""
    if not index.exists():
        return []
    try:
        table = pd.read_csv(index, dtype=str, keep_default_na=False)
    except ValueError:
        table = pd.DataFrame()
    if not {"file", "set"} <= set(table) or (table["set"] != set_name).any():
        raise InputError(
            f"{index} lists recordings that are not {set_name}; choose another folder."
        )
    return cast(list[dict[str, object]], table.to_dict("records"))


def write_trial(
    folder: Path, plan: Plan, mounts: Sequence[str] = tuple(MOUNTS), rate_hz: float = 50
) -> list[Path]:
    """Writes a recording for each mount and their reference, and lists them in the folder's index.

    An earlier trial of the same plan, chair and seed is replaced.
    """
    rows = earlier_rows(folder / INDEX_NAME, SET_NAME)
    person, task = f"sim-{plan.seed:04}", f"{plan.name}-{plan.build.chair}"
    trial = f"{SET_NAME}/{person}/{task}/"
    rows = [row for row in rows if not str(row["file"]).startswith(trial)]
    sensors = {mount: simulate(plan, mount, rate_hz) for mount in mounts}
    for mount, sensor in sensors.items():
        write_table(sensor.recording().to_frame(), folder / f"{trial}{mount}.csv.gz")
        on_wheel = mount == "wheel"
        rows.append(
            {
                "file": f"{trial}{mount}.csv.gz",
                "set": SET_NAME,
                "person": person,
                "task": task,
                "mount": mount,
                "side": None if mount == "frame" else sensor.side,
                "forward_axis": None,  # The sensor sits at any angle, so no one axis is the axle.
                "wheel_diameter_m": sensor.wheel_diameter_m if on_wheel else None,
                "track_m": sensor.track_m if on_wheel else None,
                "camber_deg": sensor.camber_deg if on_wheel else None,
                "rate_hz": rate_hz,
                "duration_s": round(plan.duration_s, 1),
                "clipped": None,
                "reference": f"{trial}reference.csv.gz",
            }
        )
    write_table(sensors[mounts[0]].reference, folder / f"{trial}reference.csv.gz")
    write_table(pd.DataFrame(rows), folder / INDEX_NAME)
    return [folder / f"{trial}{mount}.csv.gz" for mount in sensors]
