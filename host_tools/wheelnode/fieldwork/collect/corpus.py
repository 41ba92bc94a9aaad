"""Writes labelled recordings in the layout that `train` and `evaluate` read."""

import hashlib
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wheelnode.device.transport import Notify
from wheelnode.errors import InputError, SettingError
from wheelnode.models import check_mount
from wheelnode.readers.codes import check_code
from wheelnode.readers.label_files import as_text, read_labels
from wheelnode.readers.labels import CLASS, PUSH, TRIAL, VALUES, Label, labels_of
from wheelnode.readers.logs import Feed, LogRecording
from wheelnode.recording import Recording
from wheelnode.simulation.trial_files import INDEX_NAME, earlier_rows, write_table

SET_NAME = "collected"
_GRID_S = 0.02
_LEAD_S = 3.0  # Unlabelled samples on either side, in which a model settles.
_APART_S = 60.0  # Labels that lie further apart belong to different recordings.


@dataclass(frozen=True)
class Wearer:
    person: str
    mount: str
    side: str | None = None
    wheel_diameter_m: float | None = None
    track_m: float | None = None


def wearer_of(recording: Recording, given: Mapping[str, Any]) -> Wearer:
    """What is given, and for the rest what a node's log knows."""
    known: dict[str, Any] = {}
    if isinstance(recording, LogRecording):
        names = ["mount", "side", "wheel_diameter_m", "track_m"]
        known = {name: getattr(recording, name) for name in names}
        known["person"] = recording.settings.get("participant")
    known |= {name: value for name, value in given.items() if value is not None}
    for name, option in (("person", "--participant"), ("mount", "--mount")):
        if not known.get(name):
            raise SettingError(f"{recording.name} does not tell its {option[2:]}; give {option}.")
    check_code(known["person"])
    check_mount(known["mount"])
    return Wearer(**known)


def check_corpus(folder: Path) -> None:
    earlier_rows(folder / INDEX_NAME, SET_NAME)


def add_recording(
    recording: Recording,
    label_file: Path | None,
    offset_s: float,
    given: Mapping[str, Any],
    out: Path,
    notify: Notify,
) -> list[Path]:
    """With a table of labels, or else those in its own log."""
    wearer = wearer_of(recording, given)
    if label_file:
        labels = read_labels(label_file, recording.start, offset_s)
    elif not isinstance(recording, LogRecording) or not (labels := labels_of(recording)):
        raise SettingError(f"{recording.name} holds no labels; give a table of them with --labels.")
    written = add_to_corpus(out, recording, labels, wearer, label_file.stem if label_file else "")
    for warning in recording.warnings:
        notify(warning)
    return written


def add_to_corpus(
    folder: Path, recording: Recording, labels: Sequence[Label], wearer: Wearer, labels_from: str
) -> list[Path]:
    """Adds a recording for each cluster of labels, replacing any from the same sources."""
    rows = earlier_rows(folder / INDEX_NAME, SET_NAME)
    clusters = _clusters(labels)
    parts = [
        (cluster, samples)
        for cluster, samples in zip(clusters, _cut(recording, clusters), strict=True)
        if len(samples) > 1
    ]
    if not parts:
        raise InputError(f"No label falls within {recording.name}; check the labels' times.")
    home = f"{SET_NAME}/{_source_name(recording, labels_from)}/"
    stale = {str(row["file"]) for row in rows if str(row["file"]).startswith(home)}
    rows = [row for row in rows if row["file"] not in stale]
    written = []
    for number, (cluster, samples) in enumerate(parts, 1):
        file, reference = (f"{home}{number}/{name}.csv.gz" for name in ("samples", "reference"))
        first_s, last_s = samples["time_s"].iloc[[0, -1]]
        write_table(samples, folder / file)
        write_table(reference_table(cluster, first_s, last_s), folder / reference)
        trial = next((label.value for label in cluster if label.name == TRIAL), "session")
        rows.append(
            {
                "file": file,
                "set": SET_NAME,
                "task": f"{as_text(trial)}-{number}",
                **vars(wearer),
                "duration_s": round(last_s - first_s, 1),
                "reference": reference,
            }
        )
        written.append(folder / file)
    write_table(pd.DataFrame(rows), folder / INDEX_NAME)
    for part in (folder / home).iterdir():
        if re.fullmatch(r"\d+", part.name) and int(part.name) > len(parts):
            shutil.rmtree(part)
    return written


def reference_table(labels: Sequence[Label], first_s: float, last_s: float) -> pd.DataFrame:
    """A column for each label that is used, which is empty where it is not known."""
    time_s = first_s + _GRID_S * np.arange(round((last_s - first_s) / _GRID_S) + 1)
    columns: dict[str, Any] = {}
    for label in labels:
        if label.name not in (TRIAL, PUSH):
            column = columns.setdefault(label.name, np.full(len(time_s), None))
            column[slice(*np.searchsorted(time_s, [label.start_s, label.end_s]))] = label.value
    if "push_scored" in columns:
        is_scored = columns["push_scored"] == "1"
        columns["push_scored"] = is_scored.astype(int)
        columns[PUSH] = np.where(is_scored, "0", np.full(len(time_s), None))
        for label in labels:
            if label.name == PUSH and first_s <= label.start_s <= last_s:
                columns[PUSH][round((label.start_s - first_s) / _GRID_S)] = "1"
    return pd.DataFrame(
        {"time_s": time_s, **{n: columns[n] for n in (*VALUES, CLASS) if n in columns}}
    )


def _source_name(recording: Recording, labels_from: str) -> str:
    """The same for a recording as it grows, and free of anything that a person typed."""
    first = next(iter(recording.chunks()))
    known = f"{recording.start} {labels_from}".encode() + first.accel_g[:50].tobytes()
    return hashlib.sha256(known).hexdigest()[:12]


def _clusters(labels: Sequence[Label]) -> list[list[Label]]:
    clusters: list[list[Label]] = []
    end_s = -np.inf
    for label in sorted(labels):
        if label.start_s - end_s > _APART_S:
            clusters.append([])
        clusters[-1].append(label)
        end_s = max(end_s, label.end_s)
    return clusters


def _on_labels_clock(recording: Recording) -> Iterator[pd.DataFrame]:
    frames = (chunk.to_frame() for chunk in recording.chunks())
    if not isinstance(recording, LogRecording):
        yield from frames
        return
    # Where a node's clock was set back, `chunks` moves the samples on but labels stay with it.
    starts_us = [event.time_us for event in recording.replay() if isinstance(event, Feed)]
    for frame, start_us in zip(frames, starts_us, strict=True):
        frame["time_s"] += (start_us - starts_us[0]) / 1e6 - frame["time_s"].iloc[0]
        yield frame


def _cut(recording: Recording, clusters: list[list[Label]]) -> list[pd.DataFrame]:
    spans_s = [(c[0].start_s - _LEAD_S, max(x.end_s for x in c) + _LEAD_S) for c in clusters]
    pieces: list[list[pd.DataFrame]] = [[] for _ in clusters]
    for frame in _on_labels_clock(recording):
        for held, span_s in zip(pieces, spans_s, strict=True):
            if len(piece := frame[frame["time_s"].between(*span_s)]):
                held.append(piece)
    return [pd.concat(held) if held else pd.DataFrame() for held in pieces]
