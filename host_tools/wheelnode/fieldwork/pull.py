"""Gets a node's days, battery and faults over BLE, and sets its clock."""

import struct
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from wheelnode.device.ble.days import unpack_day
from wheelnode.device.ble.radio import Radio, find_node, not_heard
from wheelnode.device.ble.session import Session
from wheelnode.device.clock import ClockReading, correct_clock, read_clock
from wheelnode.device.days import day_marks
from wheelnode.device.status import read_status, troubles
from wheelnode.device.transport import Progress, Transport, ignore
from wheelnode.errors import Error, NodeError
from wheelnode.fieldwork.any_study import AnyStudy
from wheelnode.fieldwork.filing import file_contact, file_days
from wheelnode.study import Loan, Study
from wheelnode_fw.formats import ble, link
from wheelnode_fw.formats.totals import Totals

_NO_FAULTS = ("power_on", "reset", "maintenance")
_LISTEN_S = 30
_RETRY_S = 60


@dataclass(frozen=True)
class Pulled:
    """`totals` covers `new_days` of the `held_days`, and any recent ones that were asked for.

    `status` is the node's `read_status`.
    """

    name: str
    status: dict[str, Any]
    totals: Totals
    new_days: int
    held_days: int
    faults: list[str]
    # How the node's clock stood before it was set; None if it was left alone.
    clock: ClockReading | None


def pull_node(
    node: Transport,
    study: AnyStudy | None = None,
    *,
    set_clock: bool = True,
    recent_days: int = 0,
    on_progress: Progress = ignore,
) -> Pulled:
    """Every day, or with `study` those that it lacks. Each is filed there once it is whole."""
    known = study.day_marks(node.request_json(link.HELLO)) if study else {}
    # First, since a node whose clock was wrong then moves its totals to their true days.
    clock = correct_clock(node) if set_clock else None
    marks = day_marks(node)
    status = read_status(node)
    faults = _faults(status)
    if study:
        file_contact(study, "ble", status, troubles(status), clock)

    new = [day for day, mark in marks.items() if known.get(day) != mark]
    wanted = sorted({*new, *(day for day in marks if day > max(marks) - recent_days)})
    totals = Totals()
    for done, day in enumerate(wanted, 1):
        try:
            part = unpack_day(node.request(ble.DAY, struct.pack("<H", day)), day)
        except ValueError as error:
            raise NodeError(f"{node.name}'s totals cannot be read; upgrade wheelnode.") from error
        if study and day in new:
            file_days(study, "ble", status, part, {day: marks[day]})
        totals.merge(part)
        on_progress(done, len(wanted))
    return Pulled(node.name, status, totals, len(new), len(marks), faults, clock)


def _faults(status: dict[str, Any]) -> list[str]:
    """What needs seeing to now, and then what has gone wrong before."""
    past = sorted(item for item in status["faults"].items() if item[0] not in _NO_FAULTS)
    return troubles(status) + [f"{name.replace('_', ' ')}: {count}" for name, (count, *_) in past]


def pull_nodes(
    radio: Radio,
    names: Collection[str],
    wait_s: float,
    study: AnyStudy | None = None,
    *,
    set_clock: bool = True,
    recent_days: int = 0,
    on_progress: Progress = ignore,
) -> Iterator[Pulled | NodeError]:
    """Pulls the named nodes, or else all in range, until no more is heard for `wait_s`.

    One node's failure is given in its place, and does not stop the rest.
    """
    tried: set[str] = set()

    def is_wanted(name: str) -> bool:
        return name not in tried and (not names or name in names)

    while not (names and tried.issuperset(names)):
        device = radio.run(find_node(radio, is_wanted, wait_s))
        if device is None:
            break
        result: Pulled | NodeError
        with Session(radio, device) as node:
            tried.add(node.name)
            try:
                result = pull_node(
                    node,
                    study,
                    set_clock=set_clock,
                    recent_days=recent_days,
                    on_progress=on_progress,
                )
            except NodeError as error:
                result = error
            except Error as error:  # Such as a study that will not take this node's days.
                result = NodeError(f"{node.name}: {error}")
        yield result
    for name in sorted(set(names) - tried):
        yield not_heard(name)
    if not (names or tried):
        yield not_heard(None)


def issued_but_unheard(study: Study, heard: Collection[str]) -> list[Loan]:
    return [loan for loan in study.loans() if not loan.returned and loan.node not in heard]


def keep_pulling(
    open_radio: Callable[[], AbstractContextManager[Radio]],
    names: Collection[str],
    study: AnyStudy,
    rest_s: float,
    *,
    set_clock: bool = True,
) -> Iterator[Pulled | Error]:
    """Listens for ever, and leaves a node alone for `rest_s` after each visit.

    It keeps nothing itself. The study tells which days it lacks, so a restart loses none.
    """
    due_s: dict[str, float] = {}

    def is_due(name: str) -> bool:
        return (not names or name in names) and time.monotonic() >= due_s.get(name, 0)

    while True:
        try:
            # Opened afresh each time, as the adapter may have been unplugged or asleep.
            with open_radio() as radio:
                if device := radio.run(find_node(radio, is_due, _LISTEN_S)):
                    with Session(radio, device) as node:
                        due_s[node.name] = time.monotonic() + min(rest_s, _RETRY_S)
                        # A computer that has just started may not know the time yet.
                        clock = read_clock(node)
                        is_behind = clock.is_wrong and (clock.ahead_s or 0) > 0
                        pulled = pull_node(node, study, set_clock=set_clock and not is_behind)
                    due_s[pulled.name] = time.monotonic() + rest_s
                    yield pulled
        except (Error, OSError) as error:
            yield error if isinstance(error, Error) else NodeError(str(error))
            time.sleep(min(rest_s, _RETRY_S))
