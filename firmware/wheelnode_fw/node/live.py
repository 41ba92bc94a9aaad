"""Gathers steps and samples for a host that keeps asking for them."""

import struct

from micropython import const

from wheelnode_fw.core import steps as table
from wheelnode_fw.formats import live

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from wheelnode_fw.core.pipeline import Core

_MOST_STEP_BYTES = const(3 * 64)
_MOST_SAMPLE_BYTES = const(12 * 220)
_CADENCE_PUSHES = const(5)
# Three seconds without a push end a run of them.
_LONGEST_CYCLE_STEPS = const(38)


class Live:
    """The live view only reads from the core, so it changes neither the log nor the totals."""

    def __init__(self, core: "Core") -> None:
        self.core = core
        self._steps = bytearray()
        self._samples = bytearray()
        self._every = self._next_sample = self._interval_us = 0
        self._pushes = self._step_count = self._untold = 0
        self._push_steps: list[int] = []
        self._skipped = False

    def take(self, every: int) -> bytes:
        """Gives the data since the last call, then keeps one sample in `every` (0: none)."""
        core, recent = self.core, self._push_steps
        cadence = 0
        if len(recent) > 1:
            cadence = 600_000 * (len(recent) - 1) // ((recent[-1] - recent[0]) * table.STEP_MS)
        head = struct.pack(
            live.HEAD,
            self._pushes,
            cadence,
            core.measures.unknown | self._untold,
            self._skipped,
            len(self._steps) // 3,
            self._interval_us * self._every,
            core.settings.ug_per_count,
            core.settings.udps_per_count,
        )
        reply = head + self._steps + self._samples
        self._steps, self._samples = bytearray(), bytearray()
        self._every, self._skipped, self._untold = every, False, 0
        return reply

    def on_samples(self, samples: "array[int]", count: int, interval_us: int) -> None:
        if not self._every:
            return
        self._interval_us = interval_us
        while self._next_sample < count:
            at = 6 * self._next_sample
            if len(self._samples) < _MOST_SAMPLE_BYTES:
                self._samples += bytes(samples[at : at + 6])
            else:
                self._skipped = True
            self._next_sample += self._every
        self._next_sample -= count

    def on_steps(self, count: int) -> None:
        steps, recent = self.core.sensing.steps, self._push_steps
        for at in range(table.FIRST_FINAL, table.FIRST_FINAL + count * table.WIDTH, table.WIDTH):
            if not steps[at + table.RECORDED]:
                recent.clear()
                continue
            self._step_count += 1
            if recent and self._step_count - recent[-1] > _LONGEST_CYCLE_STEPS:
                recent.clear()
            flags = 0
            if steps[at + table.MOVING]:
                flags = live.MOVING
                self._untold |= steps[at + table.UNTOLD]
            if steps[at + table.PUSH_MS]:
                flags |= live.PUSH
                self._pushes += 1
                recent.append(self._step_count)
                del recent[:-_CADENCE_PUSHES]
            # As with distance, the noise of a chair that stands still is no speed.
            speed_mmps = steps[at + table.SPEED_MMPS] if steps[at + table.NEAR_MOVING] else 0
            if len(self._steps) < _MOST_STEP_BYTES:
                self._steps += struct.pack(live.STEP, min(max(speed_mmps, -32768), 32767), flags)
            else:
                self._skipped = True
