"""A labelled corpus: recordings.csv, which lists the recordings, and their references."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from wheelnode.errors import InputError
from wheelnode.readers.labels import CLASS, VALUES, class_name
from wheelnode.readers.tables.sheets import Row, read_rows
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS, ArrayRecording, Samples
from wheelnode.simulation.trial_files import INDEX_NAME
from wheelnode_train.split import NO_WHEELING, Split, splits_of

Columns = dict[str, NDArray[Any]]

GRID_S = 0.02
# Which model reads a sensor in each place. Others, such as the trunk, have none.
MODEL_FOR = {"wheel": "wheel", "frame": "frame", "wrist": "wrist", "upper-arm": "wrist"}
_SETS_PUSHED_BY_HAND = {"court", "pushrim", "surfaces", "power-assist", "derived-wheel"}
# In these sets, a frame recording stands for a chair parked in the vehicle.
RIDES = {"slow-car", "road-car", "rides"}
# `styles` labels a push where the hand stops, and the other sets at its peak force. This is the
# time between the two in the optical hand paths.
_STOP_AFTER_PEAK_S = 0.12
_CAR_WHEEL_MOVES_DPS = 19  # 0.1 m/s, on its wheel of 0.6 m.
# The RMS change between samples above which a frame is rolling. At rest it is 0.006 g, and for the
# rollator on tiles 0.1 g.
_ROLLING_G = 0.07
_FLAGS = ("moving", "push", "push_scored", "contact", "hold")
_CLASSES = ("manoeuvre", "propulsion", "style", "exercise")


@dataclass(frozen=True)
class Chair:
    side: str | None = None
    wheel_diameter_m: float | None = None
    track_m: float | None = None
    camber_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """One sensor's samples, and the truth about them on the same clock, which starts at 0.

    `reference` has `time_s` and whichever label columns are known. `origin` is real, derived or
    simulated.
    """

    dataset: str
    person: str
    task: str
    place: str
    samples: Samples
    reference: pd.DataFrame
    chair: Chair = Chair()
    clipped: bool = False
    origin: str = "real"
    split: Split = "test"

    @cached_property
    def columns(self) -> Columns:
        """The reference as arrays, for training, which asks for them thousands of times."""
        return {str(name): column.to_numpy() for name, column in self.reference.items()}

    @cached_property
    def has_pushes(self) -> bool:
        return "push" in self.reference and bool(self.reference["push"].any())

    @cached_property
    def is_arm_work(self) -> bool:
        """A wrist whose labels say only that no chair moves."""
        labels = self.reference.filter(["moving", "hold"])
        return self.place == "wrist" and "moving" in labels and bool((labels == 0).all(axis=None))

    def recording(self) -> ArrayRecording:
        return as_recording(self.samples, f"{self.dataset}/{self.person}/{self.task}")

    def with_samples(self, samples: Samples) -> "Trial":
        return replace(self, samples=samples)


def as_recording(samples: Samples, name: str = "") -> ArrayRecording:
    has_gyro = samples.gyro_dps is not None
    return ArrayRecording(name=name, start=None, has_gyro=has_gyro, warnings=[], samples=samples)


def find_corpus(folder: Path) -> Path:
    """The corpus is the folder itself, or its `corpus` subfolder."""
    for candidate in (folder, folder / "corpus"):
        if (candidate / INDEX_NAME).is_file():
            return candidate
    raise InputError(f"There is no {INDEX_NAME} in {folder}; give the folder of a labelled corpus.")


def read_index(folder: Path) -> list[Row]:
    return read_rows(
        find_corpus(folder) / INDEX_NAME,
        required=["file", "set", "person", "task", "mount"],
        optional=["side", "wheel_diameter_m", "track_m", "camber_deg", "clipped", "reference"],
    )


def read_trials(
    folder: Path,
    mount: str,
    keep: Callable[[Split], bool] = lambda _: True,
    sets: Container[str] | None = None,
) -> Iterator[Trial]:
    """The recordings that one mount's model reads, of the splits that are kept and any `sets`."""
    rows = read_index(folder)
    splits = splits_of([(row.text("set"), row.text("person"), row.text("task")) for row in rows])
    for row, split in zip(rows, splits, strict=True):
        is_asked = sets is None or row.text("set") in sets
        if MODEL_FOR.get(row.text("mount")) == mount and keep(split) and is_asked:
            yield _read_trial(find_corpus(folder), row, split)


def _read_table(path: Path, columns: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(path)
        table[columns] = table[columns].astype(float)
    except (OSError, ValueError, KeyError, EOFError) as error:
        raise InputError(
            f"{path} is not a CSV file with numbers under {', '.join(columns)}; mend it, or take "
            f"it out of {INDEX_NAME}."
        ) from error
    table = table.dropna(subset=columns)
    if len(table) < 2:
        raise InputError(f"{path} has no samples; take it out of {INDEX_NAME}.")
    return table.sort_values("time_s", kind="stable").drop_duplicates("time_s")


def _numbers(table: pd.DataFrame, columns: list[str], path: Path) -> NDArray[np.float64] | None:
    """None if the table has no value under any of these."""
    if table.filter(columns).isna().all(axis=None):
        return None
    try:
        return table[columns].to_numpy(float)
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} needs numbers under {', '.join(columns)}; mend it.") from error


def _read_reference(path: Path) -> pd.DataFrame:
    """Reads a reference and checks its labels, as a misspelled one would train the wrong class."""
    reference = _read_table(path, ["time_s"])
    if abs(reference["time_s"].diff().median() / GRID_S - 1) > 0.1:
        raise InputError(f"{path} is not on a 50 Hz grid; give it a row every {GRID_S} s.")
    for column in ("speed_mps", "yaw_dps"):
        _numbers(reference, [column], path)
    for column in reference.columns.intersection([*_FLAGS, *_CLASSES]):
        labels = reference[column].dropna()
        if column in _FLAGS:
            is_known, choices = pd.to_numeric(labels, errors="coerce").isin([0, 1]), "0 or 1"
        else:
            is_known, choices = labels.isin([*VALUES[column], "none"]), " or ".join(VALUES[column])
        if not is_known.all():
            wrong = str(labels[~is_known].iloc[0])
            raise InputError(f"{path} has {wrong!r} under {column}; give {choices}, or nothing.")
    if CLASS in reference:
        try:
            names = {text: class_name(str(text)) for text in reference[CLASS].dropna().unique()}
        except ValueError as error:
            raise InputError(f"In {path}, {error}.") from error
        reference[CLASS] = reference[CLASS].map(names).astype(object)
    return reference


def _surely_rolling(samples: Samples, time_s: "pd.Series[float]") -> NDArray[np.float64]:
    """1 where a frame rattles for a second before and after, and otherwise not known."""
    half_second = round(0.5 * len(samples.time_s) / samples.time_s[-1])
    change_g2 = (np.diff(samples.accel_g, axis=0) ** 2).sum(axis=1)
    rattle_g2 = ndimage.uniform_filter1d(change_g2, half_second)
    least_g2 = ndimage.minimum_filter1d(rattle_g2, 4 * half_second)
    return np.where(np.interp(time_s, samples.time_s[1:], least_g2) > _ROLLING_G**2, 1, np.nan)


def _read_trial(folder: Path, row: Row, split: Split) -> Trial:
    def number(column: str) -> float | None:
        return row.number(column) if row.text(column) else None

    path = folder / row.text("file")
    table = _read_table(path, ["time_s", *ACCEL_COLUMNS])
    gyro_dps, pressure_pa = (_numbers(table, c, path) for c in (GYRO_COLUMNS, ["pressure_pa"]))
    start_s = table["time_s"].iloc[0]
    samples = Samples(
        time_s=table["time_s"].to_numpy() - start_s,
        accel_g=table[ACCEL_COLUMNS].to_numpy(np.float32),
        # Some loggers write zeros for a sensor that is off.
        gyro_dps=None if gyro_dps is None or not gyro_dps.any() else gyro_dps.astype(np.float32),
        pressure_pa=None if pressure_pa is None else pressure_pa[:, 0],
    )
    dataset, task = row.text("set"), row.text("task")
    if row.text("reference"):
        reference = _read_reference(folder / row.text("reference"))
        reference["time_s"] -= start_s
    else:
        reference = pd.DataFrame({"time_s": np.arange(0, samples.time_s[-1], GRID_S)})
    # Add the labels that follow from the set and the task.
    if dataset == "rollator":
        reference = reference.assign(push=0, push_scored=1, propulsion="attendant")
    elif (dataset, row.text("mount")) == ("slow-car", "wheel"):
        turn_dps = np.linalg.norm(table[GYRO_COLUMNS], axis=1)
        moving = np.interp(reference["time_s"], samples.time_s, turn_dps) > _CAR_WHEEL_MOVES_DPS
        reference = reference.assign(moving=1 * moving, push=0, push_scored=1, propulsion="motor")
    elif dataset in NO_WHEELING | RIDES:
        reference = reference.assign(moving=0, push=0, push_scored=1)
    elif dataset == "styles":
        reference["push"] = reference["push"].shift(
            -round(_STOP_AFTER_PEAK_S / GRID_S), fill_value=0
        )
    elif dataset in _SETS_PUSHED_BY_HAND:
        reference["propulsion"] = "motor" if "power-remote" in task else "self"
    if dataset in {"rollator", "surfaces", "power-assist"} and not row.text("reference"):
        reference["rolling"] = _surely_rolling(samples, reference["time_s"])
    return Trial(
        dataset,
        row.text("person"),
        task,
        row.text("mount"),
        samples,
        reference.reset_index(drop=True),
        Chair(
            row.text("side") or None, *map(number, ["wheel_diameter_m", "track_m", "camber_deg"])
        ),
        clipped=bool(number("clipped")),
        origin={"simulated": "simulated", "derived-wheel": "derived"}.get(dataset, "real"),
        split=split,
    )
