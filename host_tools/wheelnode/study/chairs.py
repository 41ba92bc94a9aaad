"""Gives a placement that is reassigned to another participant that person's chair settings."""

import json
import sqlite3
from datetime import UTC, datetime
from typing import Any

from wheelnode.study.index import to_us

REASON = "the chair goes with the person"


def follow_owners(db: sqlite3.Connection) -> None:
    """Corrects each moved placement to the chair that was set up for its new owner, if one was.

    The values are stored as corrections, so they survive if the placement that they were copied
    from is erased.
    """
    for moved in db.execute(
        "SELECT * FROM placements WHERE json_extract(settings, '$.participant') NOT NULL "
        "AND id IN (SELECT placement FROM corrections WHERE name = 'participant')"
    ).fetchall():
        theirs = db.execute(
            "SELECT * FROM placements WHERE mount = ? "
            "AND folded(json_extract(settings, '$.participant')) = folded(?) ORDER BY abs(id - ?)",
            [moved["mount"], moved["participant"], moved["id"]],
        ).fetchone()
        if not theirs:
            continue
        set_up, chair = _chair(moved), _chair(theirs)
        for name, value in _corrections_by_owner(db, theirs["id"])[0].items():
            # Skip a correction that is nearer the other person's chair: it was made to compensate
            # for this same swap.
            is_length = name in chair and name in set_up
            if is_length and abs(value - chair[name]) <= abs(value - set_up[name]):
                chair[name] = value
        *earlier, given_since = _corrections_by_owner(db, moved["id"])
        used = set_up | {name: value for each in earlier for name, value in each.items()}
        for name, value in chair.items():
            if name not in given_since and value != used.get(name):
                db.execute(
                    "INSERT INTO corrections VALUES (?, ?, ?, ?, ?)",
                    [moved["id"], to_us(datetime.now(UTC)), name, json.dumps(value), REASON],
                )


def _chair(placement: sqlite3.Row) -> dict[str, Any]:
    """The chair settings that the node was set up with, and the core's defaults for the rest."""
    from wheelnode_fw.core.course import USUAL_TRACK_MM

    settings = json.loads(placement["settings"])
    usual: dict[str, Any] = {"propulsion": "hands"}
    if placement["mount"] == "wheel":
        usual |= {"wheel_diameter_mm": None, "track_mm": USUAL_TRACK_MM}
    chair = {name: usual[name] if settings.get(name) is None else settings[name] for name in usual}
    return {name: value for name, value in chair.items() if value is not None}


def _corrections_by_owner(db: sqlite3.Connection, placement: int) -> list[dict[str, Any]]:
    """The values that were given under each of the placement's owners in turn."""
    owners: list[dict[str, Any]] = [{}]
    query = "SELECT name, value FROM corrections WHERE placement = ? ORDER BY rowid"
    for name, value in db.execute(query, [placement]):
        if name == "participant":
            owners.append({})
        else:
            owners[-1][name] = json.loads(value)
    return owners
