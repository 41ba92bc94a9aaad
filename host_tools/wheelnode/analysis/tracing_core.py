"""A core that shows its finished steps to the host, and one that also leaves some time out."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.record import Span
from wheelnode_fw.core import steps
from wheelnode_fw.core.features import INPUT_ROW
from wheelnode_fw.core.pipeline import Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats.totals import Totals

Rows = NDArray[np.int32]
Times = NDArray[np.int64]
# Takes the UTC at which each step starts, in ms, and the rows, which the core will overwrite.
StepSink = Callable[[Times, Rows], object]


class TracingCore(Core):
    def __init__(
        self, model: bytes | bytearray, settings: CoreSettings, capacity: int, sink: StepSink
    ) -> None:
        super().__init__(bytearray(model), settings, capacity)
        table = np.frombuffer(self.sensing.steps, np.int32)
        self._finished = table[steps.FIRST_FINAL :].reshape(-1, steps.WIDTH)
        self._sink = sink
        self._last_moved_ms = 0

    def on_steps(self, count: int) -> None:
        rows = self._finished[:count]
        if count and not (rows[0, steps.RECORDED] and rows[-1, steps.RECORDED]):
            rows = rows[rows[:, steps.RECORDED] > 0]
        if len(rows):
            start_ms = self.time_ms() + np.arange(-len(rows), 0) * steps.STEP_MS
            moved_ms = start_ms[rows[:, steps.NEAR_MOVING] != 0]
            self._last_moved_ms = int(moved_ms.max(initial=self._last_moved_ms))
            self._sink(start_ms, rows)

    def rested_ms(self) -> int:
        """How long it is since the last bout can have ended."""
        return self.time_ms() - self._last_moved_ms - self.settings.pause_ms


class InputCore(TracingCore):
    """Also shows what the model is given."""

    def __init__(
        self,
        model: bytes,
        settings: CoreSettings,
        capacity: int,
        sink: StepSink,
        on_inputs: Callable[[Times, NDArray[np.uint8]], object],
    ) -> None:
        super().__init__(model, settings, capacity, sink)
        self._on_inputs = on_inputs

    def judge_block(self) -> None:
        waiting, new = np.split(
            self._finished[: steps.FINAL_LAG + self.sensing.count], [steps.FINAL_LAG]
        )
        later_steps = waiting[:, steps.RECORDED].sum() + np.flatnonzero(new[:, steps.RESTING] == 0)
        inputs = np.frombuffer(self.sensing.inputs, np.uint8).reshape(-1, INPUT_ROW)
        start_ms = self.time_ms() + later_steps * steps.STEP_MS
        self._on_inputs(start_ms, inputs[: len(start_ms), : self._lstm.inputs])
        super().judge_block()


class CuttingCore(TracingCore):
    """Counts nothing in the spans that are left out. Their edges end a run, as a gap would."""

    def __init__(
        self,
        model: bytes,
        settings: CoreSettings,
        capacity: int,
        sink: StepSink,
        left_out_ms: Sequence[Span],
    ) -> None:
        super().__init__(model, settings, capacity, sink)
        self._edges_us = [edge_ms * 1000 for span in left_out_ms for edge_ms in span]
        self._counted = Totals()
        self._now_us, self._has_sample, self._is_left_out = 0, False, False

    def _cut_if_past_edge(self, time_us: int) -> None:
        if self._is_left_out != bisect_right(self._edges_us, time_us) % 2:
            self.close()
            super().take_totals(Totals() if self._is_left_out else self._counted)
            self._is_left_out = not self._is_left_out
            super().begin(time_us)

    def begin(self, time_us: int) -> None:
        self._cut_if_past_edge(time_us)
        super().begin(time_us)
        self._now_us, self._has_sample = time_us, False

    def restore(self, saved: bytes | bytearray) -> None:
        super().restore(saved)
        lag_ms = steps.FINAL_LAG * steps.STEP_MS if self._running[0] else 0
        self._now_us, self._has_sample = (self.time_ms() + lag_ms) * 1000, True
        self._is_left_out = bool(bisect_right(self._edges_us, self._now_us) % 2)

    def feed(self, samples: Any, intervals_us: Any, air_dpa: Any, count: int) -> None:  # noqa: ANN401
        """The core's pointers are NumPy arrays here."""
        times_us = np.cumsum(intervals_us[:count], dtype=np.int64)
        times_us += self._now_us - (0 if self._has_sample else times_us[0])
        for first, end in pairwise(sorted({0, *times_us.searchsorted(self._edges_us), count})):
            self._cut_if_past_edge(int(times_us[first]))
            super().feed(samples[first:], intervals_us[first:], air_dpa[first:], int(end - first))
        self._now_us, self._has_sample = int(times_us[-1]), True

    def rest(self, duration_ms: int) -> None:
        self.end()
        start_us, end_us = self.time_ms() * 1000, (self.time_ms() + duration_ms) * 1000
        inside_us = [edge_us for edge_us in self._edges_us if start_us < edge_us < end_us]
        for from_us, to_us in pairwise([start_us, *inside_us, end_us]):
            self._cut_if_past_edge(from_us)
            super().rest((to_us - from_us) // 1000)

    def on_steps(self, count: int) -> None:
        if not self._is_left_out:
            super().on_steps(count)

    def take_totals(self, totals: Totals) -> None:
        super().take_totals(Totals() if self._is_left_out else self._counted)
        totals.merge(self._counted)
        self._counted = Totals()
