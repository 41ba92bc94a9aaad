"""Takes a recording through the core: a node's log as the node did, and any other file afresh."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from wheelnode.analysis.feeding import BATCH_SAMPLES, UDPS_PER_COUNT, UG_PER_COUNT, Batch, batches
from wheelnode.analysis.holds import split_at_starts
from wheelnode.analysis.request import Request
from wheelnode.analysis.trace import StepSink, TracingCore
from wheelnode.errors import InputError, SettingError
from wheelnode.logs import Begin, Checkpoint, Close, Counted, End, Feed, LogRecording, apply
from wheelnode.models import shipped_model
from wheelnode.recording import Recording
from wheelnode_fw.core import arm, gyro_bias
from wheelnode_fw.core.pipeline import CORE_VERSION, MAX_INTERVAL_US, Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import Totals

_SLOWEST_FOR_PUSHES_HZ = 9.5
_LONGEST_WAIT_FOR_STILLNESS_US = 3600 * 10**6
_LONGEST_FIRST_PASS_US = 12 * 3600 * 10**6
_FIRST_PASS_SAMPLES = 1024
_WEAKEST_GRAVITY_G = 0.5


@dataclass
class Run:
    """What a pass over a recording leaves. Its core is the last one, for its model and settings."""

    core: Core
    origin_ms: int
    totals: Totals = field(default_factory=Totals)
    node_only_ms: dict[int, int] = field(default_factory=dict)  # By quarter.
    models: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)  # For bits that the host withheld.


def _model_for(request: Request, mount: str | None) -> bytes:
    if request.model is not None:
        return request.model
    if mount is None:
        raise SettingError("Say where the sensor was: give the mount as wheel, frame or wrist.")
    return shipped_model(mount)


def _new_core(model: bytes, settings: CoreSettings, capacity: int, sink: StepSink) -> Core:
    try:
        return TracingCore(model, settings, capacity, sink)
    except ValueError as error:
        raise InputError(f"Cannot use this model, as {error}; train it again.") from error


def _feed(core: Core, batch: Batch, origin_us: int, starts_session: bool = False) -> None:
    if batch.begins_us is not None:
        core.begin(origin_us + batch.begins_us)
    if starts_session:
        core.signal(arm.PRESSED)
    core.feed(batch.counts, batch.intervals_us, batch.air_dpa, len(batch.counts))


def _first_pass(core: Core, recording: Recording) -> None:
    """Lets the core find the gyro's bias and the sensor's angle, as far in as that takes."""
    fed = 0
    for batch in batches(recording.chunks(), _FIRST_PASS_SAMPLES):
        _feed(core, batch, 0)
        fed += len(batch.counts)
        # Stopping only here keeps the reader's chunks from making a difference.
        if fed % _FIRST_PASS_SAMPLES == 0:
            knows_bias = core.sensing.learned_bias[gyro_bias.KNOWN]
            has_waited = batch.ends_us > _LONGEST_WAIT_FOR_STILLNESS_US
            is_done = (knows_bias or has_waited) and core.measures.is_calibrated()
            if is_done or batch.ends_us > _LONGEST_FIRST_PASS_US:
                return


def _check_sensor(recording: Recording, run: Run) -> None:
    """Withholds what the start of the recording shows that this sensor cannot tell."""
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
    if rate_hz < _SLOWEST_FOR_PUSHES_HZ:
        reason = f"{rate_hz:.1f} samples a second are too few; 10 are needed"
        run.warnings.append(f"All figures are rough: {reason}.")
        run.reasons |= dict.fromkeys([fields.NO_PUSHES, fields.NO_STYLE], reason)
    if rate_hz < 40:
        run.reasons[fields.NO_ROUGHNESS] = "vibration needs 40 samples a second"
    strength_g = np.median(np.linalg.norm(first.accel_g[:BATCH_SAMPLES], axis=1))
    if strength_g < _WEAKEST_GRAVITY_G and run.core.model.mount != "wrist":
        untold = [fields.NO_TURNS, fields.NO_MANOEUVRES, fields.NO_SLOPE, fields.NO_ROUGHNESS]
        if not recording.has_gyro or run.core.model.mount == "frame":
            untold.append(fields.NO_DISTANCE)
        run.reasons |= dict.fromkeys(untold, "gravity has been taken out of the recording")
    run.core.withhold(sum(run.reasons))


def run_export(recording: Recording, request: Request, origin_us: int, sink: StepSink) -> Run:
    model = _model_for(request, request.mount)
    settings = request.over(CoreSettings(UG_PER_COUNT, UDPS_PER_COUNT * recording.has_gyro))
    core = _new_core(model, settings, BATCH_SAMPLES, sink)
    run = Run(core, origin_us // 1000, models=[core.model.name])
    if request.relief_starts_s is None and core.model.mount == "wrist":
        run.reasons[fields.NO_HOLDS] = "no starts of pressure-relief sessions were given"
    elif request.relief_starts_s and core.model.mount != "wrist":
        raise SettingError("Only a wrist sensor can time holds; leave out the sessions' starts.")
    _check_sensor(recording, run)
    scout = Core(bytearray(model), settings, BATCH_SAMPLES)
    _first_pass(scout, recording)
    for mine, found in zip(core.learned, scout.learned, strict=True):
        mine[:] = found

    gaps, last_us = 0, 0
    starts_s = request.relief_starts_s or ()
    for starts_session, batch in split_at_starts(batches(recording.chunks()), starts_s):
        gaps += batch.begins_us is not None
        last_us = batch.ends_us
        _feed(core, batch, origin_us, starts_session)
    core.close()
    core.take_totals(run.totals)
    if gaps > 1:
        missing_s = last_us / 1e6 - run.totals.sum()[fields.RECORDED_MS] / 1000
        run.warnings.append(
            f"{missing_s:.1f} s are missing, in {gaps - 1} gap{'s' * (gaps > 2)}; that time "
            "counts as neither moving nor still."
        )
    return run


def _as_asked(checkpoint: Checkpoint, request: Request) -> Checkpoint | None:
    """The checkpoint with the model and settings that were asked, or None if it has those."""
    logged_mount = Model(checkpoint.model).mount
    is_current = checkpoint.core_version == CORE_VERSION
    keeps_model = request.model is None and request.mount in (None, logged_mount)
    model = checkpoint.model if keeps_model else _model_for(request, request.mount)
    settings = request.over(checkpoint.settings)
    if (
        is_current
        and model == checkpoint.model
        and settings.as_dict() == checkpoint.settings.as_dict()
    ):
        return None
    return replace(checkpoint, model=model, settings=settings, state=None, totals=None)


def _settle_span(run: Run, checkpoint: Checkpoint) -> None:
    """Where samples are lost, the node's own count of the time since the last checkpoint stands."""
    replayed = Totals()
    run.core.take_totals(replayed)
    if checkpoint.intact or checkpoint.totals is None:
        run.totals.merge(replayed)
        return
    run.totals.merge(checkpoint.totals)
    for quarter, row in checkpoint.totals.quarters.items():
        seen_ms = replayed.between(quarter, quarter + 1).sum()[fields.RECORDED_MS]
        if row[fields.RECORDED_MS] > seen_ms:
            unseen_ms = row[fields.RECORDED_MS] - seen_ms
            run.node_only_ms[quarter] = run.node_only_ms.get(quarter, 0) + unseen_ms


def run_log(recording: LogRecording, request: Request, sink: StepSink) -> Run:
    def make_core(model: bytearray, settings: CoreSettings, capacity: int) -> Core:
        return _new_core(bytes(model), settings, capacity, sink)

    if request.relief_starts_s is not None:
        raise SettingError("A node's log holds the starts of its own sessions; leave them out.")
    events = recording.replay()
    first = next(events)
    assert isinstance(first, Checkpoint)
    run = Run(apply(_as_asked(first, request) or first, None, Totals(), make_core), -1)
    is_afresh = is_running = False
    for event in chain([first], events):
        if isinstance(event, Checkpoint):
            asked = _as_asked(event, request)
            if (
                asked
                and is_afresh
                and not event.restarted
                and Model(asked.model).name == run.core.model.name
            ):
                asked = replace(asked, state=run.core.save())
            elif asked:
                run.core.close()
                is_running = False
            is_afresh = asked is not None
            event = asked or event
            _settle_span(run, event)
        elif isinstance(event, Counted):
            unseen = {quarter: ms for quarter, ms in event.unseen_ms(run.totals).items() if ms}
            for quarter, unseen_ms in unseen.items():
                run.node_only_ms[quarter] = run.node_only_ms.get(quarter, 0) + unseen_ms
        elif isinstance(event, Feed):
            if run.origin_ms < 0:
                run.origin_ms = event.time_us // 1000
            if is_afresh and not is_running:
                run.core.begin(event.time_us)
        if isinstance(event, Begin | Feed | End | Close):
            is_running = isinstance(event, Begin | Feed)
        run.core = apply(event, run.core, run.totals, make_core)
        if run.core.model.name not in run.models:
            run.models.append(run.core.model.name)
    run.core.take_totals(run.totals)
    if run.node_only_ms:
        run.warnings.append(
            f"{sum(run.node_only_ms.values()) / 1000:.0f} s are node_only: the node counted them, "
            "but the logs lack their samples, so they are in the totals and in no other table."
        )
    return run
