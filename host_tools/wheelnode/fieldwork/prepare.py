"""Flashes and sets up attached nodes from a roster, as many at a time as there are ports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.boards import list_boards
from wheelnode.device.flashing.flash import flash_node
from wheelnode.device.serial.connection import Connection
from wheelnode.device.setup.configure import set_up_node
from wheelnode.device.transport import Notify, SilenceError
from wheelnode.errors import Error
from wheelnode.fieldwork.roster import Entry, key_of
from wheelnode.fieldwork.sync import file_in_study
from wheelnode.readers.codes import folded
from wheelnode.study.folder import Study
from wheelnode_fw import VERSION
from wheelnode_fw.formats.model import MOUNTS


@dataclass(frozen=True)
class Options:
    """`discard` allows losing the unsynced logs of someone who is not in this study."""

    board: str | None = None
    image: Path | None = None
    days: float | None = None
    discard: bool = False


@dataclass(frozen=True)
class Outcome:
    port: str
    words: str
    failed: bool = False


def waiting(study: Study, roster: Sequence[Entry]) -> list[Entry]:
    keys = [entry.key for entry in roster]
    done = set()
    for placement in study.placements():
        key = key_of(placement.settings)
        if key not in keys and any(fix.name == "side" for fix in placement.corrections):
            key = next((row for row in keys if row[:2] == key[:2]), key)
        done.add(key)
    return [entry for entry in roster if entry.key not in done]


def prepare_nodes(
    study: Study,
    roster: Sequence[Entry],
    ports: Sequence[str],
    options: Options,
    notify: Notify,
) -> Iterator[Outcome]:
    """Gives each free node the next row that has none. One that fails does not stop the rest."""
    for port in ports:
        try:
            yield Outcome(port, _prepare(study, roster, port, options, notify))
        except Error as error:
            yield Outcome(port, str(error), failed=True)
    for entry in roster:
        if entry.facts and study.knows(entry.settings["participant"]):
            study.add_facts(entry.settings["participant"], entry.facts)


def _prepare(
    study: Study,
    roster: Sequence[Entry],
    port: str,
    options: Options,
    notify: Notify,
) -> str:
    def backup() -> Path | None:
        # The maker's firmware may be impossible to get again, so one backup is kept.
        copy = study.folder / f"old-flash-{Path(options.board or 'board').stem}.bin"
        return None if copy.exists() else copy

    def flash() -> tuple[str, dict[str, Any]]:
        flashed = flash_node(port, options.board, image=options.image, backup=backup, notify=notify)
        return flashed.port, flashed.status

    try:
        with Connection(port) as line:
            status = line.greet(notify, may_ask=False)  # Most boards here have no firmware.
    except SilenceError:
        port, status = flash()
    node = status["node"]
    if holder := _holder(study, status):
        return f"Node {node} is kept for {holder} until its issue and return are recorded."
    entry = _entry_for(status, waiting(study, roster))
    if entry is None:
        return f"Node {node} is not needed."
    if status["firmware"] != VERSION:
        port, status = flash()

    # Data of someone who was erased, or is in another study, must not come into this one.
    last = study.placement_of(status)
    code, old_code = entry.settings["participant"], status["settings"]["participant"]
    # The code on the node may be another study's, or have been corrected to someone else.
    is_theirs = last is not None and folded(last.participant) == folded(code)
    if folded(old_code) == folded(code) and study.was_cleared_for(node, code):
        last, is_theirs = None, True  # A run that was cut short has handed it over already.
    result = set_up_node(
        port,
        entry.settings,
        sync_to=study.log_folder if last else None,
        on_synced=lambda synced: file_in_study(study, synced, notify),
        on_cleared=lambda: study.note_cleared(node, code),
        discard=options.discard,
        hand_over=not is_theirs,
        days=options.days,
        notify=notify,
    )
    study.release_code(node, code)
    study.add_contact(result.status, "serial", battery_percent=result.status["battery_percent"])
    for warning in result.warnings:
        notify(f"Node {node}: {warning}")
    return f"Node {node} is ready for {entry}."


def _holder(study: Study, status: dict[str, Any]) -> str | None:
    """Who has the node, or is about to get it."""
    for loan in study.loans():
        if loan.node == status["node"] and loan.returned is None:
            return loan.participant
    placement = study.placement_of(status)
    if placement and not placement.loans and status["settings"]["participant"]:
        return placement.participant
    return None


def _entry_for(status: dict[str, Any], open_entries: list[Entry]) -> Entry | None:
    node = status["node"]
    named = [entry for entry in open_entries if entry.node == node]
    mounts = next((b.mounts for b in list_boards() if b.name == status["board"]), MOUNTS)
    free = [x for x in open_entries if x.node is None and x.settings["mount"] in mounts]
    # A run that was cut short may have set the node up already.
    begun = [entry for entry in free if entry.key == key_of(status["settings"])]
    return next(iter(named + begun + free), None)
