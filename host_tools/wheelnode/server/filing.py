"""Finds or creates an upload's placement, after checking that the sender may write to it."""

import sqlite3
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from wheelnode.server.tokens import Holder, check_still_good
from wheelnode.study import Study, register


def folder_of(study: Study, placement: int) -> Path:
    return study.index.logs / str(placement)


def find_own(db: sqlite3.Connection, holder: Holder, status: Mapping[str, Any]) -> int | None:
    """The placement's id, if it exists. Raises ForbiddenError if it is not the sender's.

    The stored owner is checked, as after a correction it is not the one that the node names.
    """
    found = register.find_placement(db, status)
    row = db.execute("SELECT participant FROM placements WHERE id = ?", [found]).fetchone()
    holder.check_reaches(row["participant"] if row else register.identify(status)[2])
    return found


def placed(
    study: Study, holder: Holder, status: Mapping[str, Any], *, is_latest: bool = True
) -> AbstractContextManager[tuple[sqlite3.Connection, int]]:
    """Yields a write transaction, which blocks erasure, and the placement, whose folder exists."""

    def check(db: sqlite3.Connection) -> None:
        check_still_good(db, holder)
        find_own(db, holder, status)

    return register.filing(study.index, status, is_latest=is_latest, check=check)
