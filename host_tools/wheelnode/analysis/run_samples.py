"""Takes another tool's recording through the core. For a node's logs, see `replay_logs`."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wheelnode.analysis.bookmark import Bookmark
from wheelnode.analysis.holds import split_at_starts
from wheelnode.analysis.record import Span
from wheelnode.analysis.request import Request
from wheelnode.analysis.sample_batches import (
    BATCH_SAMPLES,
    UDPS_PER_COUNT,
    UG_PER_COUNT,
    Batch,
    batches,
    without_slow_spells,
)
from wheelnode.analysis.tracing_core import CuttingCore, InputCore, StepSink, TracingCore
from wheelnode.errors import InputError, SettingError
from wheelnode.models import shipped_model
from wheelnode.plurals import counted
from wheelnode.recording import Recording, Samples
from wheelnode_fw.core import arm, gyro_bias
from wheelnode_fw.core.on_chair import OnWheel
from wheelnode_fw.core.pipeline import MAX_INTERVAL_US, Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.totals import Totals

_SLOWEST_FOR_MODELS_HZ = 9.5
_LONG_WAIT_US = 3600 * 10**6  # A gyro that has not lain still by then may never do so.
_LONGEST_FIRST_PASS_US = 12 * 3600 * 10**6
_FIRST_PASS_SAMPLES = 1024
_WEAKEST_GRAVITY_G = 0.5
_BOOKMARK_REST_MS = 30_000  # Twice the longest that a rule for bouts looks ahead.


@dataclass
class Run:
    """The outcome of a pass over a recording. `core` is the last that ran, of a log's several."""

    core: Core
    origin_ms: int
    totals: Totals = field(default_factory=Totals)
    node_only_ms: dict[int, int] = field(default_factory=dict)  # By quarter.
    rests_ms: list[Span] = field(default_factory=list)  # Recorded as still, without samples.
    models: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_as_logged: bool = True  # No part of a node's logs had to be counted afresh.
    reasons: dict[int, str] = field(default_factory=dict)  # For bits that the host withheld.


def model_for(request: Request, mount: str | None) -> bytes:
    if request.model is not None:
        return request.model
    if mount is None:
        raise SettingError("Say where the sensor was: give the mount as wheel, frame or wrist.")
    return shipped_model(mount)


def new_core(
    model: bytes, settings: CoreSettings, capacity: int, sink: StepSink, request: Request
) -> TracingCore:
    try:
        if request.left_out_ms:
            return CuttingCore(model, settings, capacity, sink, request.left_out_ms)
        if request.on_inputs:
            return InputCore(model, settings, capacity, sink, request.on_inputs)
        return TracingCore(model, settings, capacity, sink)
    except ValueError as error:
        raise InputError(f"Cannot use this model, as {error}; train it again.") from error


def _feed(core: Core, batch: Batch, origin_us: int, starts_session: bool = False) -> None:
    if batch.begins_us is not None:
        core.begin(origin_us + batch.begins_us)
    if starts_session:
        core.signal(arm.PRESSED)
    core.feed(batch.counts, batch.intervals_us, batch.air_dpa, len(batch.counts))


class _Scout(Core):
    """Only learns about the sensor, which takes under half the time."""

    def judge_block(self) -> None:
        pass


def _first_pass(core: _Scout, chunks: Iterable[Samples]) -> float:
    """Lets the core find the gyro's bias and the sensor's angle.

    Gives how many microseconds in that took, which is infinite if more samples would still help.
    """
    fed = 0
    for batch in batches(chunks, _FIRST_PASS_SAMPLES):
        _feed(core, batch, 0)
        fed += len(batch.counts)
        # Stops only at fixed counts, so that the result does not depend on the reader's chunks.
        if fed % _FIRST_PASS_SAMPLES == 0:
            knows_bias = core.sensing.learned_bias[gyro_bias.KNOWN]
            has_waited = batch.ends_us > _LONG_WAIT_US
            is_done = (knows_bias or has_waited) and core.measures.is_calibrated(has_waited)
            if is_done or batch.ends_us > _LONGEST_FIRST_PASS_US:
                return batch.ends_us
    return np.inf


def _check_sensor(recording: Recording, run: Run) -> bool:
    """Withholds what the recording's rate or axes cannot tell. True if the rate is high enough."""
    first = next(iter(recording.chunks()))
    interval_s = float(np.median(np.diff(first.time_s))) if len(first.time_s) > 1 else np.inf
    if interval_s * 1e6 > MAX_INTERVAL_US:
        raise InputError(
            f"{recording.name} has under 2 samples a second, too few to show movement; record at "
            "10 or more, or check the unit of its times."
        )
    # Phones deliver in bursts, so the usual interval can be far shorter than the mean one.
    intervals_s = np.diff(first.time_s)
    rate_hz = 1 / intervals_s[intervals_s * 1e6 <= MAX_INTERVAL_US].mean()
    mount = run.core.model.mount
    if rate_hz < _SLOWEST_FOR_MODELS_HZ:
        reason = f"{rate_hz:.1f} samples a second are too few; 10 are needed"
        if mount != "wheel":  # A wheel's turning shows at any rate.
            raise InputError(f"In {recording.name}, {reason} on the {mount}; record at 10 or more.")
        run.reasons |= dict.fromkeys([fields.NO_PUSHES, fields.NO_PROPULSION], reason)
    if isinstance(run.core.measures, OnWheel):
        run.core.measures.note_rate(round(rate_hz))
    if rate_hz < 40:
        run.reasons[fields.NO_ROUGHNESS] = "vibration needs 40 samples a second"
    accel_g = first.accel_g[:BATCH_SAMPLES]
    if mount == "wrist":  # An arm may fall freely, but gravity shows in the mean of a second.
        accel_g = pd.DataFrame(accel_g).rolling(round(rate_hz), min_periods=1).mean().to_numpy()
    if np.median(np.linalg.norm(accel_g, axis=1)) < _WEAKEST_GRAVITY_G:
        if mount == "wrist":  # On real arms the model then misses most pushes in turns.
            raise InputError(
                f"{recording.name} has had gravity taken out, which a wrist needs; give the total "
                "acceleration, or the folder that also has the gravity."
            )
        untold = [fields.NO_TURNS, fields.NO_MANOEUVRES, fields.NO_SLOPE, fields.NO_ROUGHNESS]
        if not recording.has_gyro or mount == "frame":
            untold.append(fields.NO_DISTANCE)
        run.reasons |= dict.fromkeys(untold, "gravity has been taken out of the recording")
    if not recording.tells_sides and mount != "wrist":
        run.reasons[fields.NO_SIDES] = (
            "an iPhone's axes may be mirrored, which only the app's whole export tells"
        )
    run.core.withhold(sum(run.reasons))
    return bool(rate_hz >= _SLOWEST_FOR_MODELS_HZ)


def run_samples(recording: Recording, request: Request, origin_us: int, sink: StepSink) -> Run:
    model = model_for(request, request.mount)
    settings = request.over(CoreSettings(UG_PER_COUNT, UDPS_PER_COUNT * recording.has_gyro))
    core = new_core(model, settings, BATCH_SAMPLES, sink, request)
    run = Run(core, origin_us // 1000, models=[core.model.name])
    if request.relief_starts_s is None and core.model.mount == "wrist":
        run.reasons[fields.NO_HOLDS] = "no starts of pressure-relief sessions were given"
    elif request.relief_starts_s and core.model.mount != "wrist":
        raise SettingError("Only a wrist sensor can time holds; leave out the sessions' starts.")
    is_fast, end_s = _check_sensor(recording, run), 0.0

    def noting_end(chunk: Samples) -> Samples:
        nonlocal end_s
        end_s = chunk.time_s.max(initial=end_s)
        return chunk

    def chunks() -> Iterable[Samples]:
        whole = map(noting_end, recording.chunks())
        return without_slow_spells(whole) if is_fast else whole

    if bookmark := request.bookmark:
        core.restore(bytes.fromhex(bookmark.state_hex))
        run.totals = Totals.from_bytes(bytes.fromhex(bookmark.totals_hex))
        runs, last_us, calibrated_us = bookmark.runs, bookmark.after_us, 0.0
    else:
        scout = _Scout(bytearray(model), settings, BATCH_SAMPLES)
        runs, last_us, calibrated_us = 0, -1, _first_pass(scout, chunks())
        for mine, found in zip(core.learned, scout.learned, strict=True):
            mine[:] = found

    # An episode of a lab's own class can go on through a rest.
    on_rest = None if core.model.classes else request.on_rest
    new_batches = batches(chunks(), after_us=last_us)
    for starts_session, batch in split_at_starts(new_batches, request.relief_starts_s or ()):
        runs += batch.begins_us is not None
        last_us = batch.ends_us
        _feed(core, batch, origin_us, starts_session)
        if on_rest and last_us >= calibrated_us and core.rested_ms() > _BOOKMARK_REST_MS:
            core.take_totals(run.totals)
            saved = core.save().hex(), run.totals.to_bytes().hex()
            on_rest(Bookmark(last_us, core.time_ms() - _BOOKMARK_REST_MS // 2, runs, *saved))
    core.close()
    core.take_totals(run.totals)
    if isinstance(core.measures, OnWheel) and core.measures.overrules_side():
        run.warnings.append(
            f"With the sensor on the {settings.side}, nearly all travel would be backwards, so the "
            "wheel was taken to be on the other side. If it was backwards, give propulsion as feet."
        )
    if (left_out_s := end_s - last_us / 1e6) > 1:
        run.warnings.append(
            f"The last {left_out_s:.0f} s are left out, as the rate fell below 8 samples a second."
        )
    if runs > 1:
        missing_s = last_us / 1e6 - run.totals.sum()[fields.RECORDED_MS] / 1000
        run.warnings.append(
            f"{missing_s:.1f} s are missing, in {counted(runs - 1, 'gap')}; that time "
            "counts as neither moving nor still."
        )
    return run
