"""Gives their true times to samples that a node took while its clock was lost or far out.

Between two losses of the time a node's clock runs on unbroken: an era. Each checkpoint tells how
far each era's time has been moved, so an earlier one is out by whatever was added after it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from wheelnode.readers.logs.events import (
    Begin,
    Checkpoint,
    Close,
    Counted,
    End,
    Event,
    Feed,
    Note,
    Rest,
)
from wheelnode.readers.logs.files import Warn
from wheelnode.recording import UNIX_EPOCH
from wheelnode_fw.formats.totals import QUARTER_MS, Totals

# Its id, how many microseconds it has been moved, and how often it was given a true date.
Era = Sequence[int]


class Eras:
    """The latest correction of each clock era, from checkpoints and from the node's reports."""

    def __init__(self, checkpoints: Iterable[Checkpoint] = (), heard: Iterable[Era] = ()) -> None:
        logged = [era for point in checkpoints for era in _eras(point)]
        self._latest = {era[0]: era for era in sorted([*heard, *logged], key=lambda era: era[2])}

    def latest(self) -> list[Era]:
        return [list(self._latest[number]) for number in sorted(self._latest)]

    def totals_now(self, totals: Totals, first_quarter: int, era: Era) -> Totals:
        """Totals that a node gave in this era, moved just as it has moved its own since."""
        now_us = self._latest.get(era[0], era)[1]
        by_quarters = _nearest_quarter(now_us) - _nearest_quarter(era[1])
        moved = Totals()
        for quarter, row in totals.quarters.items():
            moved.add(quarter + by_quarters * (quarter >= first_quarter), row)
        return moved

    def any_dated(self) -> bool:
        return any(is_dated for _, _, is_dated in self._latest.values())

    def any_moved(self) -> bool:
        return any(moved_us for _, moved_us, _ in self._latest.values())

    def correction_us(self, checkpoint: Checkpoint) -> int | None:
        """What to add to the times that follow this checkpoint, or None if they have no date."""
        own = _eras(checkpoint)[-1]
        _, moved_us, is_dated = self._latest.get(own[0], own)
        return moved_us - own[1] if is_dated else None

    def redate(
        self, events: Iterable[Event], first: Checkpoint | None, warn: Warn
    ) -> Iterator[Event]:
        correction_us = self.correction_us(first) if first else 0
        is_running = needs_begin = is_told = False
        for event in events:
            if isinstance(event, Checkpoint):
                # Its totals are of the time before it.
                totals = event.totals and _moved(event.totals, correction_us or 0)
                before_us, correction_us = correction_us, self.correction_us(event)
                is_told = is_told and before_us == correction_us
                checkpoint = replace(event, totals=totals)
                if correction_us and event.state and event.state[0]:
                    # The state of a running core holds the wrong time.
                    needs_begin = not is_running
                    state = event.state if is_running else None
                    checkpoint = replace(checkpoint, state=state, keeps_state=is_running)
                yield checkpoint
                continue
            shifted = _shifted(event, correction_us) if correction_us else event
            if isinstance(shifted, Feed):
                if needs_begin:
                    yield Begin(shifted.time_us)
                if correction_us != 0 and not is_told:
                    is_told = True
                    warn(_warning(shifted.time_us, correction_us))
            if isinstance(event, Begin | Feed | End | Close | Rest):
                is_running, needs_begin = isinstance(event, Begin | Feed), False
            yield shifted


def _eras(checkpoint: Checkpoint) -> list[tuple[int, int, int]]:
    eras = checkpoint.setup.get("clock_eras") or [(0, 0, checkpoint.setup["clock_set"])]
    return [(number, moved_us, is_dated) for number, moved_us, is_dated in eras]


def _shifted(event: Event, by_us: int) -> Event:
    if isinstance(event, Begin | Feed | Note):
        return replace(event, time_us=event.time_us + by_us)
    return Counted(_moved(event.totals, by_us)) if isinstance(event, Counted) else event


def _nearest_quarter(duration_us: int) -> int:
    return (duration_us // 1000 + QUARTER_MS // 2) // QUARTER_MS


def _moved(totals: Totals, by_us: int) -> Totals:
    """Totals without their samples can move only by whole quarter-hours."""
    moved, quarters = Totals(), _nearest_quarter(by_us)
    moved.quarters = {quarter + quarters: row for quarter, row in totals.quarters.items()}
    return moved


def _warning(time_us: int, correction_us: int | None) -> str:
    start = UNIX_EPOCH + timedelta(microseconds=time_us)
    if correction_us is None:
        return (
            f"The node's clock was not set, so the samples shown from {start:%Y-%m-%d %H:%M} UTC "
            "have no true date and may be from any time later."
        )
    return (
        f"The node's clock was wrong, so the samples from {start:%Y-%m-%d %H:%M} UTC until it was "
        f"set are re-dated by {correction_us / 3.6e9:+.2f} hours."
    )
