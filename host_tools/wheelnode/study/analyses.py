"""The host's analysis of each placement's logs, kept until something it rests on changes."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from wheelnode.analysis.record import Record, Span
from wheelnode.errors import Error, InputError, ToolError, WrongMountError
from wheelnode.readers import push_file, read
from wheelnode.study.entries import IMPORTED, Placement
from wheelnode.study.index import STUDY_VERSION, Index
from wheelnode.study.node_reports import heard_eras
from wheelnode.study.register import corrected_values
from wheelnode_fw import VERSION
from wheelnode_fw.formats import log
from wheelnode_fw.formats.totals import QUARTER_MS, Totals

if TYPE_CHECKING:
    from wheelnode.analysis.request import Request
    from wheelnode.analysis.result import Analysis
    from wheelnode.recording import Recording

# Starting a process costs about as much as analysing this much log.
_WORTH_PROCESSES_BYTES = 10_000_000


@dataclass(frozen=True)
class Earlier:
    """An analysis since which nothing has changed but the logs after the first so many `files`."""

    record: Record
    files: int


@dataclass(frozen=True)
class Job:
    placement: Placement
    model: bytes | None
    eras: list[list[int]]  # Those that the node is known to have re-dated, maybe after its logs.
    bout_rule: dict[str, Any]  # The study's, as options of `analyze`.

    def files(self) -> list[Path]:
        return sorted(self.placement.folder.glob("[!.]*"))

    def size_bytes(self) -> int:
        return sum(file.stat().st_size for file in self.files())

    def options(self) -> dict[str, Any]:
        """For `analyze`. A log knows its own settings, which may change along it."""
        is_log = any(file.suffix == log.SUFFIX for file in self.files())
        given = corrected_values(self.placement.corrections) if is_log else self.placement.settings
        has_distance = (
            self.placement.settings.get("wheel_diameter_mm") and self.placement.mount == "wheel"
        )
        return {
            **{
                name: x for name, x in self.bout_rule.items() if name != "bout_rule" or has_distance
            },
            "mount": self.placement.mount,
            "side": given.get("side"),
            "propulsion": given.get("propulsion"),
            **{
                f"{length}_m": given[f"{length}_mm"] / 1000
                for length in ("wheel_diameter", "track")
                if given.get(f"{length}_mm") is not None
            },
        }

    def fingerprint(self, first_files: int | None = None) -> str:
        """A log that is mended keeps its size, so the time of each file's last change counts."""
        from wheelnode_fw.core.pipeline import CORE_VERSION

        files = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in self.files()]
        files = files[:first_files]
        versions = [VERSION, CORE_VERSION, STUDY_VERSION]
        text = json.dumps([versions, self.options(), self._reading(), files, self.eras])
        return hashlib.sha256(text.encode() + (self.model or b"")).hexdigest()

    def _reading(self) -> dict[str, Any]:
        """What a manifest says of another logger's file."""
        if not self.placement.node.startswith(IMPORTED):
            return {}
        return {"clock_zone": self.placement.timezone, **self.placement.settings["reading"]}

    def read(self) -> "Recording":
        from wheelnode.readers.logs import read_logs

        folder, reading = self.placement.folder, self._reading()
        if self.eras:
            return read_logs(folder, self.eras)
        start = reading.pop("start", None)
        recording = read(folder, **reading)
        if reading and len(self.files()) == 1:
            recording.name = self.files()[0].name
        recording.start = datetime.fromisoformat(start) if start else recording.start
        if reading and recording.start is None:
            raise InputError("The file has no dates; give its start in a column start.")
        return recording

    def request(self, left_out_ms: Sequence[Span] = ()) -> "Request":
        from wheelnode.analysis.request import Request

        return Request(**self.options(), left_out_ms=left_out_ms).with_model(self.model)

    def analyze(
        self, left_out_ms: Sequence[Span] = (), earlier: Earlier | None = None
    ) -> "Analysis":
        from wheelnode.analysis.analyze import analysis_of
        from wheelnode.analysis.continuing import OVERLAP_MS, DisagreementError
        from wheelnode.readers.logs import LogRecording

        request, recording, zone = self.request(left_out_ms), self.read(), self.placement.timezone
        if earlier and isinstance(recording, LogRecording) and not recording.eras.any_moved():
            last = recording.since(max(earlier.record.totals.quarters) * QUARTER_MS - OVERLAP_MS)
            has_all_new = {file.path for file in last.files} >= set(self.files()[earlier.files :])
            if has_all_new and len(last.files) < len(recording.files):
                with suppress(DisagreementError, InputError):
                    return analysis_of(last, request, zone, earlier=earlier.record)
        return analysis_of(recording, request, zone)


@dataclass(frozen=True)
class Result:
    placement: int
    fingerprint: str
    totals: bytes
    facts: str
    tables: dict[str, bytes]


def _analyzed(index: Index, job: Job) -> tuple[Record, dict[str, Any]]:
    """The record and its facts. The stored record is built on, if what it rests on is unchanged."""
    from wheelnode.readers.labels import labels_of
    from wheelnode.readers.logs import LogRecording
    from wheelnode.study.phone_day import analyze_batches
    from wheelnode.study.stored_record import stored_record

    closed = len(job.files()) - 1  # The last may still grow.
    facts: dict[str, Any] = {"settled": [closed, job.fingerprint(closed)]}
    with index.reading() as db:
        stored, stored_facts = stored_record(db, job.placement)
    files, fingerprint = stored_facts.get("settled", (0, ""))
    still_holds = job.fingerprint(files) == fingerprint

    pushed, zone = job.placement.folder / push_file.FILE_NAME, job.placement.timezone
    if pushed.is_file() and not job.placement.node.startswith(IMPORTED):
        resume = stored_facts.get("resume") if still_holds else None
        record, facts["resume"] = analyze_batches(pushed, job.request(), zone, stored, resume)
        return record, facts

    can_continue = still_holds and files and not stored.labels
    analysis = job.analyze(earlier=Earlier(stored, files) if can_continue else None)
    record, recording = analysis.record, analysis.recording
    if isinstance(recording, LogRecording) and recording.first_checkpoint:
        facts["firmware"] = recording.first_checkpoint.setup["firmware"]
        facts["is_redated"] = recording.eras.any_moved()
        facts["eras"] = recording.eras.latest()
        if labels_of(recording):  # Their times count from the first log of all.
            record = replace(record, labels=labels_of(cast(LogRecording, job.read())))
    return record, facts


def _run(index: Index, job: Job) -> Result:
    from wheelnode.study.stored_record import packed

    fingerprint = job.fingerprint()  # First, so that logs that grow meanwhile are done again.
    try:
        return Result(job.placement.id, fingerprint, *packed(*_analyzed(index, job)))
    except Error as error:
        if isinstance(error.__cause__, OSError):
            fingerprint = ""  # The disk or the network may be back next time.
        failure = json.dumps(
            {"error": str(error), "is_wrong_mount": isinstance(error, WrongMountError)}
        )
        return Result(job.placement.id, fingerprint, Totals().to_bytes(), failure, {})


def stale_jobs(db: sqlite3.Connection, placements: list[Placement]) -> list[Job]:
    done = dict(db.execute("SELECT placement, fingerprint FROM analyses").fetchall())
    jobs = [job_for(db, placement) for placement in placements]
    return [job for job in jobs if job.files() and job.fingerprint() != done.get(job.placement.id)]


def job_for(db: sqlite3.Connection, placement: Placement) -> Job:
    row = db.execute("SELECT model FROM models WHERE mount = ?", [placement.mount]).fetchone()
    moved = {tuple(era) for era in heard_eras(db, placement) if era[1] or era[2] > 1}
    eras = [list(era) for era in sorted(moved)]
    return Job(placement, row["model"] if row else None, eras, bout_rule(db))


def bout_rule(db: sqlite3.Connection) -> dict[str, Any]:
    row = db.execute("SELECT value FROM choices WHERE name = 'bout_rule'").fetchone()
    return dict(json.loads(row["value"])) if row else {}


def run_all(index: Index, jobs: list[Job], processes: int | None) -> Iterator[Result]:
    if processes is None:
        is_long = sum(job.size_bytes() for job in jobs) > _WORTH_PROCESSES_BYTES
        processes = (os.cpu_count() or 1) if is_long else 1
    if min(processes, len(jobs)) <= 1:
        yield from (_run(index, job) for job in jobs)
        return
    pool = ProcessPoolExecutor(min(processes, len(jobs)), get_context("spawn"))
    try:
        longest_first = sorted(jobs, key=Job.size_bytes, reverse=True)
        for future in as_completed([pool.submit(_run, index, job) for job in longest_first]):
            yield future.result()
    except BrokenExecutor as error:
        raise ToolError(
            "An analysis was ended from outside, as when memory runs out; close other programs "
            "and run this again, which keeps what is done."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def store(db: sqlite3.Connection, result: Result) -> None:
    if not db.execute("SELECT 1 FROM placements WHERE id = ?", [result.placement]).fetchone():
        return  # The person was erased meanwhile.
    db.execute("DELETE FROM analyses WHERE placement = ?", [result.placement])
    db.execute(
        "INSERT INTO analyses VALUES (?, ?, ?, ?)",
        [result.placement, result.fingerprint, result.totals, result.facts],
    )
    db.executemany(
        "INSERT INTO analysis_tables VALUES (?, ?, ?)",
        [(result.placement, *table) for table in result.tables.items()],
    )
