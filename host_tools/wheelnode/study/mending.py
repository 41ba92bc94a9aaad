"""Repairs what release 0.1.0, or an index restored from an older backup, has left in a study."""

import json
import logging
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from secrets import token_hex

from wheelnode.atomic import OLD_SCRATCH, sweep
from wheelnode.errors import InputError
from wheelnode.models import check_model
from wheelnode.readers.codes import folded
from wheelnode.study.chairs import follow_owners
from wheelnode.study.index import Index
from wheelnode.study.register import identify

_OF_A_PLACEMENT = ("corrections", "reported_days", "day_marks", "contacts", "clock_corrections")
_log = logging.getLogger(__name__)


def orphans(index: Index) -> list[Path]:
    """The numbered folders that the index does not know."""
    folders = [path for path in index.logs.glob("*/") if path.name.isdecimal()]
    # Read after listing the folders, as a placement's row is committed before its folder is made.
    with index.reading() as db:
        known = {str(number) for (number,) in db.execute("SELECT id FROM placements")}
    return [folder for folder in folders if folder.name not in known]


def file_orphans(index: Index) -> None:
    """Moves the logs in orphan folders to their owners, and unidentified files to `unsorted`."""
    if not (folders := orphans(index)):
        return
    with index.writing() as db:  # No new placement may get the number of one of these folders.
        counter = "FROM sqlite_sequence WHERE name = 'placements'"
        used = [row[0] for row in db.execute(f"SELECT seq {counter}")]
        used += [int(folder.name) for folder in folders]
        db.execute(f"DELETE {counter}")
        db.execute("INSERT INTO sqlite_sequence VALUES ('placements', ?)", [max(used)])
    _move_strays(index, folders)
    for folder in folders:
        if any(folder.iterdir()):
            (unsorted := index.path.with_name("unsorted")).mkdir(exist_ok=True)
            kept = folder.rename(unsorted / f"{folder.name}-{token_hex(4)}")
            _log.warning("The files in %s do not tell whose they are; look through them.", kept)
        else:
            folder.rmdir()


def mend_version_1(index: Index) -> None:
    with index.writing() as db:
        _join_spellings(db)
        follow_owners(db)
        for mount, model in db.execute("SELECT * FROM models").fetchall():
            try:
                check_model(model)
            except InputError:
                db.execute("DELETE FROM models WHERE mount = ?", [mount])
                _log.warning("The study's %s model cannot run, so each log's own is used.", mount)
    file_orphans(index)
    _move_strays(index, sorted(index.logs.glob("[0-9]*/")))


def _move_strays(index: Index, folders: Iterable[Path]) -> None:
    from wheelnode.study import log_files

    for folder in folders:
        sweep(folder, OLD_SCRATCH)
        for file, setup in log_files.strays(index, folder):
            log_files.move_log(index, file, setup)
            _log.warning(
                "%s was a log of the node set up for %s, and is now filed with its others. Make "
                "earlier exports and reports again, and repeat any erasure of that person.",
                file.path,
                identify(setup)[2],
            )


def _join_spellings(db: sqlite3.Connection) -> None:
    """Merges codes such as Ø01 and ø01, which version 1 kept apart, under the earlier spelling."""
    spellings: dict[str, str] = {}
    for (code,) in db.execute("SELECT code FROM participants ORDER BY rowid").fetchall():
        if (first := spellings.setdefault(folded(code), code)) == code:
            continue
        nodes = db.execute("SELECT node FROM placements WHERE participant = ?", [code]).fetchall()
        for table in ("placements", "loans", "access_tokens"):
            db.execute(f"UPDATE {table} SET participant = ? WHERE participant = ?", [first, code])
        db.execute(
            "UPDATE corrections SET value = ? WHERE name = 'participant' AND value = ?",
            [json.dumps(first), json.dumps(code)],
        )
        db.execute("DELETE FROM participants WHERE code = ?", [code])
        _log.warning(
            f"{code} and {first} are one code, and now one participant. If {code} (nodes: "
            f"{', '.join(row[0] for row in nodes) or 'none'}) is someone else, give them a new "
            "code with `wheelnode study correct`, and revoke their tokens."
        )
    # A node set up under both spellings would have its logs synced, and counted, twice.
    for kept, twin in db.execute(
        "SELECT min(a.id), b.id FROM placements AS a JOIN placements AS b "
        "USING (node, mount, participant) WHERE a.id < b.id AND a.code_on_node NOT NULL "
        "AND folded(a.code_on_node) = folded(b.code_on_node) GROUP BY b.id"
    ).fetchall():
        for table in _OF_A_PLACEMENT:
            db.execute(
                f"UPDATE OR IGNORE {table} SET placement = ? WHERE placement = ?", [kept, twin]
            )
        db.execute("DELETE FROM placements WHERE id = ?", [twin])
