"""Takes a person through a protocol's steps, and turns key presses into labels."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from wheelnode.fieldwork.collect.keys import ENTER, NO_MORE, TIMED_OUT, NextKey
from wheelnode.fieldwork.collect.protocol import Step
from wheelnode.readers.labels import COURSE, PUSH, TRIAL, Label

HELP = "Enter: next step   Space: a push   R: redo   S: skip   Q: finish"
_PUSH_KEYS = (" ", "p")
_REDO, _SKIP, _QUIT = "r", "s", "q"
_TICK_S = 1.0


class Sink(Protocol):
    """Where labels go. Their times are those of `time.monotonic`."""

    def note_time(self) -> None: ...

    def add(self, labels: list[Label]) -> None: ...


class Session:
    """`say` shows a line, and `show` a status that the next one replaces."""

    def __init__(
        self,
        next_key: NextKey,
        sinks: Sequence[Sink],
        say: Callable[[str], None],
        show: Callable[[str], None],
        margin_s: float,
    ) -> None:
        self._next_key = next_key
        self._sinks = sinks
        self._say = say
        self._show = show
        self._margin_s = margin_s
        self._has_keys = True
        self._began_s = 0.0
        self._typed_ahead: deque[str] = deque()

    def run(self, steps: Sequence[Step], start_s: float) -> None:
        self._say(HELP)
        self._began_s = start_s
        at = 0
        while at < len(steps):
            step = steps[at]
            self._say(f"[{at + 1}/{len(steps)}] {step.prompt}")
            key, end_s, pushes_s = self._watch(step, start_s)
            if key == _QUIT:
                return
            if key == ENTER:
                labels = self._labels(step, start_s, end_s, pushes_s)
                for sink in self._sinks:
                    sink.add(labels)
            if key != _REDO:
                at += 1
            elif at and step.labels and not steps[at - 1].labels:
                at -= 1  # To the step that gets ready for this one.
            start_s = end_s

    def _watch(self, step: Step, start_s: float) -> tuple[str, float, list[float]]:
        """The key that ended the step and its time, and the times of the pushes."""
        end_s = start_s + (step.duration_s or math.inf)
        pushes_s: list[float] = []
        now_s, tick_s = start_s, start_s + _TICK_S
        while self._has_keys or step.duration_s:
            clock = f"{end_s - now_s:.0f} s left" if step.duration_s else f"{now_s - start_s:.0f} s"
            self._show(clock + (f", {len(pushes_s)} pushes" if step.counts_pushes else ""))
            key, now_s = self._key(step, min(tick_s, end_s))
            now_s = min(max(now_s, start_s), end_s)
            if key == NO_MORE:
                self._has_keys = False
                continue
            for sink in self._sinks:
                sink.note_time()
            if key in (ENTER, _REDO, _SKIP, _QUIT):
                return key, now_s, pushes_s
            if key in _PUSH_KEYS and step.counts_pushes:
                pushes_s.append(now_s)
            elif key == TIMED_OUT and now_s == end_s:
                return ENTER, now_s, pushes_s
            elif key == TIMED_OUT:
                tick_s += _TICK_S
        return _QUIT, now_s, pushes_s

    def _key(self, step: Step, until_s: float) -> tuple[str, float]:
        """Keys that a pipe held before the session began wait for a step that has no timer."""
        while step.duration_s or not self._typed_ahead:
            key, time_s = self._next_key(until_s)
            if time_s >= self._began_s:
                return key, time_s
            self._typed_ahead.append(key)
        return self._typed_ahead.popleft(), time.monotonic()

    def _labels(self, step: Step, start_s: float, end_s: float, pushes: list[float]) -> list[Label]:
        labels = [Label(time_s, time_s, PUSH, "1") for time_s in pushes]
        for name, value in step.labels.items():
            # People follow a prompt late, so the edges of what they were told to do are unknown.
            margin_s = 0 if name in (TRIAL, COURSE, "push_scored") else self._margin_s
            if end_s - start_s > 2 * margin_s:
                labels.append(Label(start_s + margin_s, end_s - margin_s, name, value))
        return labels
