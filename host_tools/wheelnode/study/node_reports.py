"""What nodes themselves reported: totals, which are only ever added to, and their health."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from wheelnode.device.status import LOW_BATTERY_PERCENT
from wheelnode.study.entries import QUARTERS_A_DAY, UNASSIGNED, Loan, NodeState, Origin, Placement
from wheelnode.study.index import from_us, to_us
from wheelnode_fw.formats.totals import Totals

if TYPE_CHECKING:
    from wheelnode.readers.logs.redating import Eras

_OF_NODE = (
    "FROM reported_days AS days JOIN placements ON id = placement "
    "WHERE node = ? AND participant = ?"
)
LONGEST_SILENCE = timedelta(days=7)
_LARGEST_CLOCK_ERROR_S = 300
_LONGEST_REASON_CHARS = 300


def add_totals(
    db: sqlite3.Connection, placement: int, status: Mapping[str, Any], link: str, totals: Totals
) -> int:
    """Gives the number of days that were new or changed."""
    days: dict[int, Totals] = {}
    for quarter, row in totals.quarters.items():
        days.setdefault(quarter // QUARTERS_A_DAY, Totals()).add(quarter, row)
    origin = [status.get("firmware"), status.get("model"), json.dumps(status["settings"])]
    origin.append(json.dumps(status["dating"]) if status.get("dating") else None)
    return db.executemany(
        "INSERT OR IGNORE INTO reported_days VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [[placement, day, link, part.to_bytes(), *origin] for day, part in days.items()],
    ).rowcount


def heard_eras(db: sqlite3.Connection, placement: Placement) -> list[list[int]]:
    """Every clock era that the node has reported while it was with this participant."""
    rows = db.execute(
        f"SELECT DISTINCT dating {_OF_NODE} AND dating IS NOT NULL",
        [placement.node, placement.participant],
    )
    return [era for (dating,) in rows for era in json.loads(dating)[1]]


def reported(
    db: sqlite3.Connection, placement: Placement, eras: "Eras"
) -> Iterator[tuple[int, Origin, Totals]]:
    """Every version of every day, oldest first, on the dates that the node would give it now.

    Each comes with its placement's id, as a node keeps one set of totals for all of a person's
    mounts.
    """
    for row in db.execute(
        f"SELECT days.* {_OF_NODE} ORDER BY days.rowid", [placement.node, placement.participant]
    ):
        origin = Origin(row["link"], row["firmware"], row["model"], json.loads(row["settings"]))
        totals = Totals.from_bytes(row["totals"])
        if row["dating"]:
            first_quarter, its_eras = json.loads(row["dating"])
            totals = eras.totals_now(totals, first_quarter, its_eras[-1])
        yield row["placement"], origin, totals


def add_contact(
    db: sqlite3.Connection,
    placement: int,
    at: datetime,
    link: str,
    firmware: str | None,
    battery_percent: float | None,
    faults: Sequence[str],
) -> None:
    db.execute(
        "REPLACE INTO contacts VALUES (?, ?, ?, ?, ?, ?)",
        [placement, to_us(at), link, firmware, battery_percent, json.dumps(list(faults))],
    )


def note_arrival(db: sqlite3.Connection, placement: int) -> None:
    """Notes that logs were uploaded. The node's health is left alone, as logs do not show it."""
    db.execute(
        "INSERT INTO contacts VALUES (?, ?, 'upload', NULL, NULL, '[]') "
        "ON CONFLICT DO UPDATE SET heard_us = excluded.heard_us, link = excluded.link",
        [placement, to_us(datetime.now(UTC))],
    )


def note_refusal(db: sqlite3.Connection, participant: str, reason: str) -> None:
    db.execute(
        "REPLACE INTO refusals SELECT code, ?, ? FROM participants WHERE code = ?",
        [to_us(datetime.now(UTC)), reason[:_LONGEST_REASON_CHARS], participant],
    )


def node_states(
    db: sqlite3.Connection,
    placements: list[Placement],
    loans: list[Loan],
    now: datetime,
    of_all_users: bool,
) -> list[NodeState]:
    contacts = {row["placement"]: row for row in db.execute("SELECT * FROM contacts")}
    clock_errors_s = dict(
        db.execute(
            "SELECT placement, (node_us - true_us) / 1e6 FROM clock_corrections ORDER BY true_us"
        ).fetchall()
    )
    last_loans = {loan.node: loan for loan in loans}

    def recency(placement: Placement) -> tuple[int, int]:
        return contacts[placement.id]["heard_us"] if placement.id in contacts else 0, placement.id

    latest = {placement.node: placement for placement in sorted(placements, key=recency)}
    held = [
        (node, last_loans.get(node), latest.get(node)) for node in sorted({*latest, *last_loans})
    ]
    if of_all_users:
        held += [
            (each.node, None, each)
            for each in placements
            if each.participant != latest[each.node].participant
        ]
    return [
        _state(
            node,
            loan,
            placement,
            contacts.get(placement.id) if placement else None,
            clock_errors_s.get(placement.id) if placement else None,
            now,
        )
        for node, loan, placement in held
    ]


def _state(
    node: str,
    loan: Loan | None,
    placement: Placement | None,
    contact: sqlite3.Row | None,
    clock_error_s: float | None,
    now: datetime,
) -> NodeState:
    out = loan if loan and loan.returned is None else None
    holder = out or placement or loan
    assert holder is not None
    heard = from_us(contact["heard_us"]) if contact else None
    battery_percent = contact["battery_percent"] if contact else None
    faults: list[str] = json.loads(contact["faults"]) if contact else []

    attention = list(faults)
    if battery_percent is not None and battery_percent < LOW_BATTERY_PERCENT:
        attention.append(f"battery at {battery_percent:.0f}%")
    if out and (silence := now - max(heard or out.issued, out.issued)) > LONGEST_SILENCE:
        attention.append(f"not heard from for {silence.days} days")
    if clock_error_s is not None and abs(clock_error_s) > _LARGEST_CLOCK_ERROR_S:
        minutes = round(abs(clock_error_s) / 60)
        attention.append(f"clock was {minutes} minutes out" if minutes < 1440 else "clock was lost")
    if placement and placement.participant == UNASSIGNED:
        attention.append("set up with no participant")
    elif out and placement and placement.participant != out.participant:
        # Do not name the other person, as the participant may read this.
        attention.append(f"issued to {out.participant} but set up for someone else")
    return NodeState(
        node=node,
        participant=holder.participant,
        mount=placement.mount if placement else None,
        is_out=out is not None,
        last_heard=heard,
        link=contact["link"] if contact else None,
        firmware=contact["firmware"] if contact else None,
        battery_percent=battery_percent,
        faults=faults,
        clock_error_s=clock_error_s,
        attention=attention,
    )
