"""A node's logs as a recording."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wheelnode.errors import InputError
from wheelnode.readers.codes import folded
from wheelnode.readers.logs.decoder import Decoder
from wheelnode.readers.logs.events import Checkpoint, Event, Feed
from wheelnode.readers.logs.files import LogFile, find_log_files
from wheelnode.readers.logs.redating import Era, Eras
from wheelnode.recording import UNIX_EPOCH, Recording, Samples
from wheelnode_fw.formats.model import Model

_GAP_FOR_LOST_TIME_US = 1_000_000


@dataclass(kw_only=True, eq=False)
class LogRecording(Recording):
    """Its facts are those of the first checkpoint, and None if no checkpoint is left.

    Files are read as they are needed, so damage is in `warnings` only after a pass over them.
    """

    files: list[LogFile]
    first_checkpoint: Checkpoint | None = None
    eras: Eras = dataclasses.field(default_factory=Eras)
    _watcher: Callable[[Samples], None] | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The node's settings, as docs/log-format.md lists them."""
        return self.first_checkpoint.setup["settings"] if self.first_checkpoint else {}

    @property
    def mount(self) -> str | None:
        return self.settings.get("mount")

    @property
    def side(self) -> str | None:
        return self.settings.get("side")

    @property
    def timezone(self) -> str | None:
        return self.settings.get("timezone")

    @property
    def wheel_diameter_m(self) -> float | None:
        return _metres(self.settings.get("wheel_diameter_mm"))

    @property
    def track_m(self) -> float | None:
        return _metres(self.settings.get("track_mm"))

    @property
    def model(self) -> bytes | None:
        return self.first_checkpoint.model if self.first_checkpoint else None

    def replay(self) -> Iterator[Event]:
        """What the node's core was given, in order. It opens with a checkpoint."""
        if self.first_checkpoint is None:
            raise InputError(
                f"The model and settings in {self.name} are damaged; read it together with "
                "another log of the same node."
            )
        events = self._events()
        if self._watcher:
            events, self._watcher = _watched(events, self._sampler(), self._watcher), None
        first = next(events)
        if not isinstance(first, Checkpoint):
            yield dataclasses.replace(self.first_checkpoint, state=None, totals=None, intact=False)
        yield first
        yield from events

    def since(self, time_ms: int) -> "LogRecording":
        """The logs from the one that was being written at that time."""
        starts = [at for at, file in enumerate(self.files) if file.time_us <= time_ms * 1000]
        return dataclasses.replace(self, files=self.files[max(starts, default=0) :], warnings=[])

    def watch_next_replay(self, take: Callable[[Samples], None]) -> None:
        """It will give `take` what `chunks` would, which saves decoding the logs twice."""
        self._watcher = take

    def first_file_on(self, mount: str) -> str:
        """The name of the first log that the node wrote there. Each mount begins a new one."""
        for file in self.files:
            if any(Model(point.model).mount == mount for point in _checkpoints(file)):
                return file.path.name
        return "a later file"

    def chunks(self) -> Iterator[Samples]:
        return map(self._sampler(), self._feeds())

    def _sampler(self) -> Callable[[Feed], Samples]:
        """For the feeds of one pass, in order."""
        origin_us: int | None = None
        last_us = -1
        late_us = 0  # How far these times are ahead of a clock that was set back.

        def samples_of(feed: Feed) -> Samples:
            nonlocal origin_us, last_us, late_us
            if origin_us is None:
                origin_us = feed.time_us
            start_us = feed.time_us - origin_us
            needed_us = max(last_us + _GAP_FOR_LOST_TIME_US - start_us, 0)
            if start_us + late_us <= last_us:
                self._warn(
                    "The node's clock was set back, so the samples up to its next rest are shown "
                    f"up to {needed_us / 1e6:,.0f} s late."
                )
                late_us = needed_us
            late_us = min(late_us, needed_us)
            times_us = np.cumsum(feed.intervals_us, dtype=np.int64)
            times_us += start_us + late_us - int(times_us[0])
            last_us = int(times_us[-1])
            air_pa = np.where(feed.air_dpa > 0, feed.air_dpa / 10, np.nan)
            return Samples(
                time_s=times_us / 1e6,
                accel_g=feed.samples[:, :3] * (feed.ug_per_count / 1e6),
                gyro_dps=feed.samples[:, 3:] * (feed.udps_per_count / 1e6),
                pressure_pa=air_pa if feed.air_dpa.any() else None,
            )

        return samples_of

    def _feeds(self) -> Iterator[Feed]:
        return (event for event in self._events() if isinstance(event, Feed))

    def _events(self) -> Iterator[Event]:
        sectors = chain.from_iterable(file.sectors(self._warn) for file in self.files)
        events = Decoder(self._warn, self.first_checkpoint).events(sectors)
        return self.eras.redate(events, self.first_checkpoint, self._warn)

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def read_logs(path: str | PathLike[str], eras: Iterable[Era] = ()) -> LogRecording:
    """Opens one log, or all of one node's logs under a folder.

    `eras` is what the node has said of its clock by another way, which may be newer than the logs.
    """
    path = Path(path)
    warnings: list[str] = []
    files = find_log_files(path, warnings.append)
    checkpoints = [point for file in files for point in islice(_checkpoints(file), 1)]
    first = checkpoints[0] if checkpoints else None
    if first and any(other.setup["node"] != first.setup["node"] for other in checkpoints):
        raise InputError(f"{path} holds logs of several nodes; give each a folder of its own.")
    codes = {point.setup["settings"].get("participant") for point in checkpoints} - {None}
    if len(set(map(folded, codes))) > 1:
        raise InputError(
            f"{path} holds logs of {' and '.join(sorted(codes))}; give each a folder of its own, "
            "or sort them with `wheelnode sync FOLDER --study STUDY`."
        )
    recording = LogRecording(
        name=path.name,
        start=None,
        has_gyro=True,
        warnings=warnings,
        files=files,
        first_checkpoint=first,
        eras=Eras(chain(checkpoints, *map(_checkpoints, files[-1:])), eras),
    )
    feed = next(recording._feeds(), None)
    if feed is None:
        raise InputError(f"The logs at {path} hold no samples; check the node's motion sensor.")
    if recording.eras.any_dated():
        recording.start = UNIX_EPOCH + timedelta(microseconds=feed.time_us)
    return recording


def _watched(
    events: Iterable[Event], samples_of: Callable[[Feed], Samples], take: Callable[[Samples], None]
) -> Iterator[Event]:
    for event in events:
        if isinstance(event, Feed):
            take(samples_of(event))
        yield event


def _checkpoints(file: LogFile) -> Iterator[Checkpoint]:
    def ignore(_warning: str) -> None:
        pass

    events = Decoder(ignore).events(file.sectors(ignore))
    return (event for event in events if isinstance(event, Checkpoint))


def _metres(length_mm: int | None) -> float | None:
    return None if length_mm is None else length_mm / 1000
