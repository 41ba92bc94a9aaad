"""Who had which node and when, and the corrections to that."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from wheelnode.atomic import flush_folders
from wheelnode.errors import InputError, NodeError, SettingError
from wheelnode.readers.codes import check_code
from wheelnode.study.chairs import follow_owners
from wheelnode.study.entries import UNASSIGNED, Correction, Loan, Placement
from wheelnode.study.index import Index, from_us, to_us
from wheelnode_fw.formats.model import MOUNTS

_SPELLING = "SELECT code FROM participants WHERE folded(code) = folded(?1)"


def add_participant(db: sqlite3.Connection, code: str) -> str:
    """Adds the participant if new, ignoring case, and returns the code as first spelled."""
    db.execute(f"INSERT INTO participants SELECT ?1 WHERE NOT EXISTS ({_SPELLING})", [code])
    return known_participant(db, code)


def known_participant(db: sqlite3.Connection, code: str) -> str:
    if row := db.execute(_SPELLING, [code]).fetchone():
        return str(row["code"])
    raise SettingError(f"The study has no participant {code!r}; `wheelnode study show` lists them.")


def identify(status: Mapping[str, Any]) -> tuple[str, str, str]:
    """The node, mount and participant's code that a node's greeting or log gives."""
    settings = status.get("settings")
    if not status.get("node") or not settings or settings.get("mount") not in MOUNTS:
        raise NodeError("The node does not say where it is mounted; run `wheelnode setup` on it.")
    return str(status["node"]), settings["mount"], str(settings.get("participant") or UNASSIGNED)


def find_placement(db: sqlite3.Connection, status: Mapping[str, Any]) -> int | None:
    row = db.execute(
        "SELECT id FROM placements WHERE node = ? AND mount = ? "
        "AND folded(code_on_node) = folded(?3) ORDER BY code_on_node != ?3",
        identify(status),
    ).fetchone()
    return int(row["id"]) if row else None


def place(db: sqlite3.Connection, status: Mapping[str, Any], *, is_latest: bool = True) -> int:
    """The placement that this status belongs to, which is made if it is new."""
    settings = json.dumps(status.get("settings"), sort_keys=True)
    found = find_placement(db, status)
    if found is None:
        node, mount, code = identify(status)
        made = db.execute(
            "INSERT INTO placements (node, mount, participant, code_on_node, settings) "
            "VALUES (?, ?, ?, ?, ?) RETURNING id",
            [node, mount, add_participant(db, code), code, settings],
        )
        found = int(made.fetchone()["id"])
        db.execute("DELETE FROM cleared_nodes WHERE node = ?", [node])
        # Of two swapped nodes, the second may be synced after the first is corrected.
        follow_owners(db)
        return found
    if is_latest:
        db.execute(
            "UPDATE placements SET settings = ?1 WHERE id = ?2 AND settings != ?1",
            [settings, found],
        )
    return found


@contextmanager
def filing(
    index: Index,
    status: Mapping[str, Any],
    *,
    is_latest: bool = True,
    check: Callable[[sqlite3.Connection], object] = lambda _: None,
) -> Iterator[tuple[sqlite3.Connection, int]]:
    """Yields a write transaction, which blocks erasure, and the id of the node's placement.

    All access to a placement's folder starts here. The placement is committed first, as an id that
    a crash rolled back would be reused for someone else, who would get the files. `check` runs in
    both transactions, and may raise to refuse.
    """
    with index.writing() as db:
        check(db)
        placement = place(db, status, is_latest=is_latest)
    with index.writing() as db:
        check(db)
        if find_placement(db, status) != placement:
            raise InputError("This participant has just been erased; send no more.")
        folder = index.logs / str(placement)
        folder.mkdir(parents=True, exist_ok=True)
        yield db, placement
        flush_folders(folder, index.logs, index.logs.parent)


def loans(db: sqlite3.Connection) -> list[Loan]:
    return [
        Loan(node, code, from_us(issued_us), None if returned_us is None else from_us(returned_us))
        for node, code, issued_us, returned_us in db.execute(
            "SELECT node, participant, issued_us, returned_us FROM loans ORDER BY issued_us, node"
        )
    ]


def corrected_values(corrections: list[Correction]) -> dict[str, Any]:
    return {correction.name: correction.value for correction in corrections}


def placements(db: sqlite3.Connection, logs: Path, code: str | None = None) -> list[Placement]:
    corrections: dict[int, list[Correction]] = {}
    for row in db.execute("SELECT * FROM corrections ORDER BY rowid"):
        corrections.setdefault(row["placement"], []).append(
            Correction(
                from_us(row["made_us"]), row["name"], json.loads(row["value"]), row["reason"]
            )
        )
    lent: dict[tuple[str, str], list[Loan]] = {}
    for loan in loans(db):
        lent.setdefault((loan.node, loan.participant), []).append(loan)
    return [
        Placement(
            id=row["id"],
            participant=row["participant"],
            node=row["node"],
            mount=row["mount"],
            settings=json.loads(row["settings"]) | corrected_values(corrections.get(row["id"], [])),
            folder=logs / str(row["id"]),
            loans=lent.get((row["node"], row["participant"]), []),
            corrections=corrections.get(row["id"], []),
        )
        for row in db.execute(
            "SELECT * FROM placements WHERE ?1 IS NULL OR participant = ?1 "
            "ORDER BY participant, id",
            [code],
        )
    ]


def issue(db: sqlite3.Connection, node: str, code: str, at: datetime) -> None:
    """If the participant has the node already, this moves the time of issue."""
    code, at_us = add_participant(db, check_code(code)), to_us(at)
    mine = "node = ? AND participant = ?"
    if db.execute(
        f"SELECT 1 FROM loans WHERE {mine} AND issued_us = ?", [node, code, at_us]
    ).fetchone():
        return
    db.execute(f"DELETE FROM loans WHERE {mine} AND returned_us IS NULL", [node, code])
    _refuse_overlap(loans(db), node, at, at + timedelta(microseconds=1))
    later = "SELECT min(issued_us) FROM loans WHERE node = ? AND issued_us > ?"
    db.execute(f"INSERT INTO loans VALUES (?, ?, ?, ({later}))", [node, code, at_us, node, at_us])
    release_code(db, node, code)


def release_code(db: sqlite3.Connection, node: str, code: str) -> None:
    """Makes new data under `code` start a new placement, if the old one was reassigned."""
    db.execute(
        "UPDATE placements SET code_on_node = NULL "
        "WHERE node = ?1 AND folded(code_on_node) = folded(?2) "
        "AND folded(participant) != folded(?2)",
        [node, code],
    )


def take_back(db: sqlite3.Connection, code: str, at: datetime, node: str | None) -> list[str]:
    """Ends the participant's open loans. With none open, it moves the end of their latest."""
    every = loans(db)
    theirs = [
        x for x in every if x.participant == code and node in (None, x.node) and x.issued < at
    ]
    if not theirs:
        raise SettingError(
            f"No such node was issued to {code} before {at:%Y-%m-%d %H:%M %Z}; check the time, or "
            "record the issue first."
        )
    ending = [loan for loan in theirs if loan.returned is None] or [
        loan for loan in theirs if loan.returned == theirs[-1].returned
    ]
    for loan in ending:
        _refuse_overlap(every, loan.node, loan.issued, at, but=loan)
        db.execute(
            "UPDATE loans SET returned_us = ?1 "
            "WHERE node = ?2 AND issued_us = ?3 AND returned_us IS NOT ?1",
            [to_us(at), loan.node, to_us(loan.issued)],
        )
    return [loan.node for loan in ending]


def _refuse_overlap(
    every: list[Loan], node: str, start: datetime, end: datetime, but: Loan | None = None
) -> None:
    for loan in every:
        is_over = loan.returned is not None and loan.returned <= start
        if loan.node == node and loan != but and loan.issued < end and not is_over:
            raise SettingError(
                f"Node {node} was with {loan.participant} from {loan.issued:%Y-%m-%d %H:%M} UTC; "
                "check the time, or record its return first."
            )


def correct(
    db: sqlite3.Connection, placement: Placement, values: Mapping[str, str | int], reason: str
) -> None:
    current = corrected_values(placement.corrections) | {"participant": placement.participant}
    for name, value in values.items():
        if name == "participant":
            value = add_participant(db, check_code(str(value)))
        if current.get(name) == value:
            continue
        db.execute(
            "INSERT INTO corrections VALUES (?, ?, ?, ?, ?)",
            [placement.id, to_us(datetime.now(UTC)), name, json.dumps(value), reason],
        )
        if name == "participant":
            db.execute("UPDATE placements SET participant = ? WHERE id = ?", [value, placement.id])
            db.execute(
                "UPDATE loans SET participant = ? WHERE node = ? AND participant = ?",
                [value, placement.node, placement.participant],
            )
            current = {}  # Record values that come with a new owner, even if they are unchanged.
    follow_owners(db)
