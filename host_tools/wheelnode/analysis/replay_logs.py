"""Takes a node's logs through the core: as the node did, or afresh if asked otherwise."""

from dataclasses import replace
from itertools import chain

from wheelnode.analysis.request import Request
from wheelnode.analysis.run_samples import Run, model_for, new_core
from wheelnode.analysis.tracing_core import StepSink
from wheelnode.errors import InputError, SettingError
from wheelnode.models import SUPERSEDED, shipped_model
from wheelnode.readers.logs import (
    Begin,
    Checkpoint,
    Close,
    Counted,
    End,
    Feed,
    LogRecording,
    Rest,
    apply,
)
from wheelnode_fw.core.features import FEATURE_VERSION
from wheelnode_fw.core.pipeline import CORE_VERSION, Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import RECORDED_MS, Totals

_TOLD_IF_CHANGED = {
    "side": "side",
    "wheel_diameter_mm": "wheel diameter",
    "track_mm": "track",
    "propulsion": "way of propelling",
    "pause_ms": "rule for a bout",
    "min_bout_ms": "rule for a bout",
}


class _Replay:
    def __init__(
        self, recording: LogRecording, request: Request, sink: StepSink, first: Checkpoint
    ) -> None:
        self._recording, self._request, self._sink = recording, request, sink
        self._notes: list[str] = []
        self.run = Run(apply(self._as_asked(first), None, Totals(), self.make_core), -1)
        self.run.warnings = self._notes
        # Afresh, the core is the host's own. If it is also asked to count otherwise than the node
        # did, the node's totals cannot stand in for lost samples.
        self.is_afresh = self._counts_otherwise = self.is_running = False
        self.left_out_ms: dict[int, int] = {}

    def make_core(self, model: bytearray, settings: CoreSettings, capacity: int) -> Core:
        return new_core(bytes(model), settings, capacity, self._sink, self._request)

    def _warn(self, warning: str) -> None:
        if warning not in self._notes:
            self._notes.append(warning)

    def _asked_model(self, logged: Checkpoint) -> bytes:
        request, mount = self._request, Model(logged.model).mount
        if request.mount not in (None, mount):
            self._warn(f"The node was set up for the {mount}, and is analysed as {request.mount}.")
        elif request.model is None:
            return logged.model
        return model_for(request, request.mount)

    def _as_asked(self, logged: Checkpoint) -> Checkpoint:
        """The same object if the node's own state can be taken up."""
        model, settings = self._asked_model(logged), self._request.over(logged.settings)
        old = Model(logged.model)
        is_outdated = old.name in SUPERSEDED or old.feature_version != FEATURE_VERSION
        if is_outdated and model == logged.model and self._request.model is None:
            self._warn(f"The node's model, {old.name}, is for another release, and was not used.")
            model = shipped_model(old.mount)
        is_same = model == logged.model and settings.as_dict() == logged.settings.as_dict()
        if is_same and logged.core_version == CORE_VERSION:
            return logged
        return replace(logged, model=model, settings=settings, state=None)

    def _check_change(self, asked: Checkpoint) -> None:
        core, mount = self.run.core, Model(asked.model).mount
        if mount != core.model.mount:
            raise InputError(
                f"The logs in {self._recording.name} are of the {core.model.mount}, and of the "
                f"{mount} from {self._recording.first_file_on(mount)} on; give each mount's logs a "
                "folder of their own."
            )
        for name, words in _TOLD_IF_CHANGED.items():
            if getattr(asked.settings, name) != getattr(core.settings, name):
                self._warn(
                    f"The {words} changed along these logs. Each part is counted with its own, "
                    "and the settings shown are the last."
                )

    def pass_checkpoint(self, logged: Checkpoint) -> Checkpoint:
        """Settles the time before it, and gives the checkpoint to go on from."""
        asked, core = self._as_asked(logged), self.run.core
        self._check_change(asked)
        is_afresh = asked is not logged
        is_same_model = Model(asked.model).name == core.model.name
        if is_afresh and self.is_afresh and is_same_model and not logged.restarted:
            if not logged.intact:
                core.end()  # Its clock goes by the samples, and some are missing.
                self.is_running = False
            asked = replace(asked, state=bytes(core.save()))
        elif is_afresh:
            core.close()
            self.is_running = False
        self._settle_span(logged)
        self.is_afresh = is_afresh
        self.run.is_as_logged &= not is_afresh
        self._counts_otherwise = (
            self._asked_model(logged) != logged.model
            or asked.settings.as_dict() != logged.settings.as_dict()
            or self._request.bout_rule == "sonenblum"
            or bool(self._request.left_out_ms)
        )
        return asked

    def _settle_span(self, logged: Checkpoint) -> None:
        """Where samples are lost, the node's count of the time since the last checkpoint stands."""
        run, replayed = self.run, Totals()
        run.core.take_totals(replayed)
        if logged.intact or logged.totals is None:
            run.totals.merge(replayed)
            return
        run.totals.merge(replayed if self._counts_otherwise else logged.totals)
        lost_ms = self.left_out_ms if self._counts_otherwise else run.node_only_ms
        for quarter, row in logged.totals.quarters.items():
            seen_ms = replayed.between(quarter, quarter + 1).sum()[RECORDED_MS]
            if row[RECORDED_MS] > seen_ms:
                lost_ms[quarter] = lost_ms.get(quarter, 0) + row[RECORDED_MS] - seen_ms

    def takes(self, counted: Counted) -> bool:
        """Whether the node's totals for a time without a card may replace the replay's."""
        for quarter, unseen_ms in counted.unseen_ms(self.run.totals).items():
            if self._counts_otherwise:
                self.left_out_ms[quarter] = unseen_ms
            elif unseen_ms:
                self.run.node_only_ms[quarter] = self.run.node_only_ms.get(quarter, 0) + unseen_ms
        return not self._counts_otherwise


def run_log(recording: LogRecording, request: Request, sink: StepSink) -> Run:
    if request.relief_starts_s is not None:
        raise SettingError("A node's log holds the starts of its own sessions; leave them out.")
    events = recording.replay()
    first = next(events)
    assert isinstance(first, Checkpoint)
    replay = _Replay(recording, request, sink, first)
    run = replay.run
    for event in chain([first], events):
        if isinstance(event, Checkpoint):
            event = replay.pass_checkpoint(event)
        elif isinstance(event, Counted) and not replay.takes(event):
            continue
        elif isinstance(event, Feed):
            if run.origin_ms < 0:
                run.origin_ms = event.time_us // 1000
            if replay.is_afresh and not replay.is_running:
                run.core.begin(event.time_us)
        if isinstance(event, Begin | Feed | End | Close | Rest):
            replay.is_running = isinstance(event, Begin | Feed)
        run.core = apply(event, run.core, run.totals, replay.make_core)
        if isinstance(event, Rest):
            run.rests_ms.append((run.core.time_ms() - event.duration_ms, run.core.time_ms()))
        if run.core.model.name not in run.models:
            run.models.append(run.core.model.name)
    run.core.take_totals(run.totals)
    if left_out_s := round(sum(replay.left_out_ms.values()) / 1000):
        run.warnings.append(
            f"{left_out_s} s were counted only by the node, with its own model and settings, and "
            "are missing from this analysis."
        )
    return run
