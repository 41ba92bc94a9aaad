"""`analyze`: takes a recording through the core, and gathers the result."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from os import PathLike

import numpy as np
import pandas as pd

from wheelnode.analysis import caveats
from wheelnode.analysis.continuing import DisagreementError, continued, resumed
from wheelnode.analysis.episodes import Episodes
from wheelnode.analysis.events import Events
from wheelnode.analysis.holds import Holds, checked_starts
from wheelnode.analysis.measures import summary_of
from wheelnode.analysis.record import Record, Span, joined_spans
from wheelnode.analysis.replay_logs import run_log
from wheelnode.analysis.request import Request
from wheelnode.analysis.result import Analysis
from wheelnode.analysis.result_tables import event_tables
from wheelnode.analysis.run_samples import Run, run_samples
from wheelnode.analysis.tracing_core import Rows, StepSink, Times
from wheelnode.analysis.wrong_mount import require_mount
from wheelnode.errors import InputError, SettingError
from wheelnode.models import load_model
from wheelnode.readers import read
from wheelnode.readers.logs import LogRecording
from wheelnode.recording import UNIX_EPOCH, Recording
from wheelnode.zones import clock_zone_for, zone_named
from wheelnode_fw.core.pipeline import CORE_VERSION
from wheelnode_fw.core.steps import STEP_MS
from wheelnode_fw.formats import totals as fields

Source = str | PathLike[str] | Recording | pd.DataFrame

_MOST_KEPT_STEPS = 100_000  # Over two hours. The epochs of a longer recording are made on demand.


def _clock(
    recording: Recording, timezone: str | tzinfo | None, warnings: list[str]
) -> tuple[datetime | None, tzinfo]:
    start = recording.start
    if timezone is None and isinstance(recording, LogRecording):
        timezone = recording.timezone
    if timezone is None and start and start.utcoffset():
        timezone = start.tzinfo
    if timezone is None and start and start.tzinfo:
        warnings.append("Days run from midnight UTC, as no time zone was given.")
    zone = UTC if timezone is None else zone_named(timezone)
    if start is None:
        return None, UTC
    return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone), zone


def _recount_bouts(record: Record) -> None:
    """Makes the totals count the bouts of the table, which another rule than the core's found."""
    for row in record.totals.quarters.values():
        row[fields.BOUTS] = row[fields.LONGEST_BOUT_MS] = 0
    bouts = record.tables["bouts"]
    lengths_s = bouts["end_s"] - bouts["start_s"]
    for quarter, length_s in zip(record.quarters_of(bouts), lengths_s, strict=True):
        row = [0] * fields.FIELDS
        row[fields.BOUTS], row[fields.LONGEST_BOUT_MS] = 1, round(length_s * 1000)
        record.totals.add(quarter, row)


def analyze(
    path_or_recording: Source,
    mount: str | None = None,
    side: str | None = None,
    wheel_diameter_m: float | None = None,
    track_m: float | None = None,
    timezone: str | tzinfo | None = None,
    *,
    propulsion: str | None = None,
    pause_s: float | None = None,
    min_bout_s: float | None = None,
    bout_rule: str = "pause",
    model: str | PathLike[str] | bytes | None = None,
    relief_starts_s: Iterable[float] | None = None,
) -> Analysis:
    """Runs the node's own core over a recording. A node's log supplies whatever is not given.

    Args:
        path_or_recording: A log, a folder of logs, another tool's export, a DataFrame with such
            an export's columns, or what `read` gave.
        mount: `wheel`, `frame` or `wrist`. The sensor may sit at any angle.
        side: `left` or `right`. Found from the first turns if not given.
        wheel_diameter_m: Over the tyre. Without it, a wheel sensor gives no distance.
        track_m: Between the two wheels, on the ground. 0 gives the sensor's own wheel's travel.
        timezone: Where days start and end, such as `Europe/London`.
        propulsion: `hands`, `one-arm`, `feet`, `assisted` or `powered`.
        pause_s: A pause this long ends a bout. 3 by default.
        min_bout_s: Shorter movement is no bout. 2 by default.
        bout_rule: `pause`, for the two settings above, or `sonenblum`, which goes by distance.
        model: A .wnm file from `wheelnode train`, in place of the shipped or logged model.
        relief_starts_s: For another tool's wrist file, when pressure-relief sessions started.

    Raises:
        wheelnode.Error: The recording or an argument cannot be used; the message says why.
    """
    checked = Request(
        mount, side, wheel_diameter_m, track_m, propulsion, pause_s, min_bout_s, bout_rule
    )
    request = replace(checked, relief_starts_s=checked_starts(relief_starts_s)).with_model(
        model if isinstance(model, bytes | None) else load_model(model, mount)
    )
    return analysis_of(recording_of(path_or_recording, timezone), request, timezone)


def recording_of(source: Source, timezone: str | tzinfo | None = None) -> Recording:
    if isinstance(source, Recording):
        return source
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise SettingError("Give a recording's path, a DataFrame, or what wheelnode.read returned.")
    return read(source, clock_zone=clock_zone_for(timezone))


def analysis_of(
    recording: Recording,
    request: Request,
    timezone: str | tzinfo | None,
    checks_mount: bool = True,
    earlier: Record | None = None,
) -> Analysis:
    """With `earlier`, the recording is only the end of the data: see `continuing`."""
    warnings: list[str] = []
    start, zone = _clock(recording, timezone, warnings)

    def trace(sink: StepSink) -> Run:
        if isinstance(recording, LogRecording):
            return run_log(recording, request, sink)
        origin_us = (start - UNIX_EPOCH) // timedelta(microseconds=1) if start else 0
        return run_samples(recording, request, origin_us, sink)

    events, holds, episodes = Events(request.bout_rule), Holds(), Episodes()
    kept: list[tuple[Times, Rows]] = []
    sampled_ms: list[Span] = []
    steps_seen = 0

    def collect(start_ms: Times, rows: Rows) -> None:
        nonlocal steps_seen
        events.add(start_ms, rows)
        holds.add(start_ms, rows)
        episodes.add(start_ms, rows)
        sampled_ms.append((int(start_ms[0]), int(start_ms[-1]) + STEP_MS))
        steps_seen += len(rows)
        if steps_seen <= _MOST_KEPT_STEPS:
            kept.append((start_ms, rows.copy()))
        else:
            kept.clear()

    def replay_kept(sink: StepSink) -> None:
        sink(*(np.concatenate(column) for column in zip(*kept, strict=True)))

    run = trace(collect)
    row = run.totals.sum()
    if not row[fields.RECORDED_MS] or not steps_seen:
        raise InputError(
            f"{recording.name} is too short to analyse; record for a few seconds at least."
        )
    has_distance = not row[fields.UNKNOWN] & (fields.NO_DISTANCE | fields.ESTIMATED_DISTANCE)
    if request.bout_rule == "sonenblum" and not has_distance:
        raise SettingError(
            "Sonenblum's rule needs distance; use a wheel sensor and give its diameter."
        )

    model, settings = run.core.model, run.core.settings
    if checks_mount:
        require_mount(recording, model.mount, row[fields.WHEEL_MM])
    record = Record(
        totals=run.totals,
        node_only_ms=run.node_only_ms,
        spans_ms=joined_spans(sampled_ms + run.rests_ms),
        origin_ms=run.origin_ms,
        start=start,
        zone=zone,
        tables=event_tables(events.tables(), run.origin_ms, model.mount, row[fields.UNKNOWN])
        | holds.tables(run.origin_ms, model.mount)
        | {"episodes": episodes.table(run.origin_ms, run.totals)},
        settings=request.as_used(model.mount, settings)
        | {"timezone": str(zone), "model": ", ".join(run.models), "core_version": CORE_VERSION},
        experimental=caveats.experimental_measures(model),
        distance_error_percent=model.distance_error_percent or None,
    )
    warnings = recording.warnings + warnings + run.warnings
    if earlier and request.bookmark:
        record = resumed(earlier, record, request.bookmark.seam_ms)
    if request.bout_rule == "sonenblum":
        _recount_bouts(record)
    if earlier and not request.bookmark:
        if not run.is_as_logged:
            raise DisagreementError
        outdated = caveats.warnings_about(earlier, model, settings)
        warnings = [each for each in earlier.warnings + warnings if each not in outdated]
        record = continued(earlier, record)
    record = replace(
        record,
        absent=caveats.absent_measures(record.total_row, model.mount, settings, run.reasons),
        warnings=[*dict.fromkeys(warnings), *caveats.warnings_about(record, model, settings)],
    )
    experimental = caveats.experimental_measures(model, summary_of(run.totals))
    return Analysis(record, experimental, run.warnings, recording, replay_kept if kept else trace)
