"""Keeps a study's files consistent with its index, even if a command is interrupted.

The index is always changed first. A placement is committed before its folder is made
(`register.filing`). Any other change also commits a row in `unfinished`, and the files are changed
afterwards: at once, or else when the study is next opened. Each task is safe to repeat.
"""

import json
import logging
import shutil
import sqlite3
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import gettempdir

from wheelnode.atomic import OLD_SCRATCH, SCRATCH_PREFIX, flush_folders, holding, sweep
from wheelnode.errors import InputError
from wheelnode.readers.codes import is_named_in
from wheelnode.study import mending, register
from wheelnode.study.entries import Erasure
from wheelnode.study.index import INDEX_NAME, Index

_SCRATCH = f"{SCRATCH_PREFIX}*"
_log = logging.getLogger(__name__)


def put_in_order(index: Index) -> list[str]:
    """Finishes interrupted tasks. Returns the codes of the people whose erasure it completed."""
    sweep(index.path.parent, [_SCRATCH, f"logs/*/{_SCRATCH}"])
    sweep(Path(gettempdir()))
    if not (_tasks(index) or mending.orphans(index)):
        return []
    with _alone(index):
        for details in (erasures := _tasks(index, "erase")):
            left = _erase_files(index, details)
            _log.warning("\n".join(["Finished an erasure that was cut short.", *left.notes()]))
        mending.file_orphans(index)
        for details in _tasks(index, "mend"):
            mending.mend_version_1(index)
            _done(index, details)
        _compact(index)
    return [json.loads(details)[0] for details in erasures]


def erase(index: Index, participant: str) -> Erasure:
    """Erases a participant. If the index cannot be written (a full disk), nothing changes."""
    with _alone(index):
        with index.writing() as db:
            details = _erase_rows(db, register.known_participant(db, participant))
            db.execute("INSERT INTO unfinished VALUES (NULL, 'erase', ?)", [details])
        left = _erase_files(index, details)
        _compact(index)
    return left


def _alone(index: Index) -> AbstractContextManager[None]:
    return holding(index.path.with_name(f"{SCRATCH_PREFIX}upkeep"))


def _tasks(index: Index, task: str = "%") -> list[str]:
    with index.reading() as db:
        query = "SELECT details FROM unfinished WHERE task LIKE ?"
        return [details for (details,) in db.execute(query, [task])]


def _done(index: Index, details: str) -> None:
    with index.writing() as db:
        db.execute(
            "UPDATE unfinished SET task = 'compact', details = '' WHERE details = ?", [details]
        )


def _compact(index: Index) -> None:
    """Vacuums after an erasure, as `secure_delete` misses old copies of rows that SQLite moved."""
    if _tasks(index, "compact"):
        try:
            index.compact()
            with index.writing() as db:
                db.execute("DELETE FROM unfinished WHERE task = 'compact'")
        # VACUUM needs disk space for a copy of the index. The next command retries.
        except InputError as error:
            _log.warning("Scraps of deleted rows may last until the next command. %s", error)


def _erase_rows(db: sqlite3.Connection, code: str) -> str:
    """Deletes the person's rows. Returns their code, placements and nodes for `_erase_files`."""
    folders = db.execute("SELECT id FROM placements WHERE participant = ?", [code]).fetchall()
    nodes = db.execute(
        "SELECT node FROM placements WHERE participant = ?1 "
        "UNION SELECT node FROM loans WHERE participant = ?1 ORDER BY node",
        [code],
    ).fetchall()
    db.execute("DELETE FROM participants WHERE code = ?", [code])
    db.execute(
        "DELETE FROM corrections WHERE name = 'participant' AND value = ?", [json.dumps(code)]
    )
    db.create_function("names_them", 1, lambda text: is_named_in(text, code))
    db.execute("UPDATE corrections SET reason = '(erased)' WHERE names_them(reason)")
    db.execute("UPDATE access_tokens SET label = '(erased)' WHERE names_them(label)")
    return json.dumps([code, [row["id"] for row in folders], [row["node"] for row in nodes]])


def _erase_files(index: Index, details: str) -> Erasure:
    from wheelnode.study.own_files import own_files, remove_rows

    (code, placements, nodes), study = json.loads(details), index.path.parent
    ours = [index.logs, *study.glob(f"{INDEX_NAME}*"), *study.glob(_SCRATCH)]
    try:
        for folder in filter(Path.exists, [index.logs / str(number) for number in placements]):
            shutil.rmtree(folder)
        sweep(study, [f"**/{pattern}" for pattern in (_SCRATCH, *OLD_SCRATCH)])
        sweep(Path(gettempdir()))
        unchecked = [file for file in own_files(study, ours) if not remove_rows(file, code)]
        flush_folders(*filter(Path.exists, [index.logs, study]))
    except OSError as error:
        raise InputError(
            f"An erasure is not finished, as {error.filename or study} cannot be changed "
            f"({error.strerror}); see to that, and run `wheelnode study show`, which finishes it."
        ) from error
    try:
        _done(index, details)
    except InputError as error:
        raise InputError(
            f"An erasure is not finished; the next command does so. {error}"
        ) from error
    return Erasure(nodes, unchecked)
