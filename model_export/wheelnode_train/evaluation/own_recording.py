"""`wheelnode analyze --method`: a paper's method on a recording that has no labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wheelnode.analysis.analyze import analyze
from wheelnode.analysis.features import STEP_S
from wheelnode.errors import InputError, SettingError
from wheelnode.recording import Recording, Samples
from wheelnode_train.corpus import Chair, Trial, read_trials
from wheelnode_train.evaluation.lessons import simulated_lessons
from wheelnode_train.methods import method_named
from wheelnode_train.methods.method import CLASSES, CannotRunError, Finder, Method, bouts_s

LONGEST_S = 24 * 3600  # The papers' methods hold a whole recording in memory.
_MEASURES = ("moving_s", "bouts", "longest_bout_s", "pushes", "distance_m", "turns")


@dataclass(frozen=True)
class Result:
    """`facts` are as `--json` prints them, with None where the method cannot tell."""

    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def words(self) -> str:
        mark = " (experimental)" if self.facts["experimental"] else ""
        lines = [f"{self.facts['file']}, by {self.facts['method']}{mark}"]
        for name, value in self.facts["summary"].items():
            lines.append(f"  {name:<20}{'not told by this method' if value is None else value}")
        return "\n".join(lines)


def _whole(recording: Recording) -> Samples:
    parts = []
    for chunk in recording.chunks():
        if len(chunk.time_s) and chunk.time_s[-1] > LONGEST_S:
            raise InputError(
                f"{recording.name} spans more than the 24 hours that a paper's method can take; "
                "cut it, or leave out --method."
            )
        parts.append(chunk)
    gyros = [part.gyro_dps for part in parts if part.gyro_dps is not None]
    return Samples(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.accel_g for part in parts]),
        np.concatenate(gyros) if len(gyros) == len(parts) else None,
    )


@cache
def _finder(method: Method, mount: str, corpus: Path | None) -> tuple[Finder, bool]:
    """The method's finder, and whether it was trained on simulation alone."""
    method.require_mount(mount)
    if not method.is_trained:
        return method.learn(()), False
    lessons = list(read_trials(corpus, mount)) if corpus else simulated_lessons(mount)
    if not lessons:
        raise CannotRunError(f"{corpus} has no {mount} recording")
    return method.learn(lessons), all(trial.origin == "simulated" for trial in lessons)


def analyze_by_method(
    name: str, corpus: Path | None, file: Path, recording: Recording, analysing: Mapping[str, Any]
) -> Result:
    """The core's analysis supplies the settings, the recorded time and the warnings."""
    method = method_named(name)
    if corpus and not method.is_trained:
        raise SettingError(f"{method.name} is not trained; leave out --train-on.")
    if analysing.get("bout_rule", "pause") != "pause":
        raise SettingError("The papers' methods end a bout by a pause; leave out --bout-rule.")
    samples, core = _whole(recording), analyze(recording, **analysing)
    mount, settings = core.settings["mount"], core.settings
    chair = Chair(wheel_diameter_m=settings["wheel_diameter_m"] or None)
    trial = Trial("", "", "", mount, samples, pd.DataFrame({"time_s": []}), chair)
    try:
        find, is_experimental = _finder(method, mount, corpus)
        found = find(trial)
    except CannotRunError as error:
        raise InputError(
            f"{method.title} cannot run, as {error}; choose other data or another method."
        ) from error

    epochs = core.epochs[["time_s"]].copy()
    time_s = epochs["time_s"].to_numpy()
    summary = {"recorded_s": core.summary["recorded_s"], **dict.fromkeys(_MEASURES)}
    tables = {"epochs": epochs}
    for label in found.classes:
        codes = found.at(label, time_s).astype(int)
        if label == "moving":
            spans_s = bouts_s(time_s, codes, settings["pause_s"], settings["min_bout_s"])
            epochs[label] = codes > 0
            tables["bouts"] = pd.DataFrame(spans_s, columns=["start_s", "end_s"])
            summary["moving_s"] = round(int(codes.sum()) * STEP_S, 2)
            summary["bouts"] = len(spans_s)
            summary["longest_bout_s"] = round(float(np.diff(spans_s).max(initial=0)), 2)
            continue
        if label != "manoeuvre":
            # The paper trimmed its trials to the pushing manually. Here the core's `moving` does.
            codes = np.where(core.epochs["moving"], codes, -1)
        epochs[label] = pd.Categorical.from_codes(codes, pd.Index(CLASSES[label]))
        for code, name in enumerate(CLASSES[label]):
            summary[f"{name}_s"] = round(int((codes == code).sum()) * STEP_S, 2)
    if found.pushes_s is not None:
        tables["pushes"] = pd.DataFrame({"time_s": found.pushes_s})
        summary["pushes"] = len(found.pushes_s)
    if found.wheel_travel_m is not None:
        summary["wheel_travel_m"] = round(found.wheel_travel_m, 3)

    told = [name for name, value in summary.items() if value is not None and name != "recorded_s"]
    warnings = recording.warnings + core.input_warnings
    if is_experimental:
        warnings.append(
            f"{method.title} learned from simulation alone, so its results are experimental; "
            "give real, labelled data with --train-on."
        )
    untold = [name for name, value in summary.items() if value is None]
    facts = {
        "summary": summary,
        "file": str(file),
        "method": method.title,
        "trained_on": str(corpus or "simulation") if method.is_trained else None,
        "absent": dict.fromkeys(untold, f"{method.name} does not tell it"),
        "experimental": told if is_experimental else [],
        "warnings": warnings,
    }
    return Result(facts, tables)
