"""The study's SQLite file: its version and its transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.readers.codes import folded
from wheelnode.study.schema import STEPS

INDEX_NAME = "study.sqlite"
STUDY_VERSION = len(STEPS)

_APPLICATION_ID = int.from_bytes(b"WNST")
_WAIT_FOR_OTHERS_S = 60
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_us(moment: datetime) -> int:
    return (moment - _UNIX_EPOCH) // timedelta(microseconds=1)


def from_us(time_us: int) -> datetime:
    return _UNIX_EPOCH + timedelta(microseconds=time_us)


class Index:
    """The study's database. It keeps no connection open, so threads and processes can share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.logs = path.with_name("logs")
        with self.reading() as db:
            is_old = self._version(db) < STUDY_VERSION
        if is_old:
            self._upgrade()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._connected() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A write transaction: atomic, exclusive, and on the disk when the block ends."""
        with self._connected() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")

    def compact(self) -> None:
        with self._connected() as db:
            db.execute("VACUUM")

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        # The default journal, unlike WAL, works on a network drive and keeps no old pages.
        try:
            with closing(
                sqlite3.connect(self.path, _WAIT_FOR_OTHERS_S, isolation_level=None)
            ) as db:
                db.row_factory = sqlite3.Row
                db.execute("PRAGMA foreign_keys = ON")
                db.execute("PRAGMA secure_delete = ON")
                # With less, a power cut can undo a commit.
                db.execute("PRAGMA synchronous = EXTRA")
                db.create_function("folded", 1, folded, deterministic=True)
                yield db
        except sqlite3.DatabaseError as error:
            if type(error) is sqlite3.DatabaseError:
                advice = "restore it from a backup, or sync its logs into a new study"
            elif isinstance(error, sqlite3.OperationalError):
                advice = "check that its disk is writable and not full, and try again"
            else:
                raise
            raise InputError(f"Cannot use {self.path} ({error}); {advice}.") from error

    def _version(self, db: sqlite3.Connection) -> int:
        version: int = db.execute("PRAGMA user_version").fetchone()[0]
        is_ours = db.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
        if not is_ours and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{self.path} belongs to another program; choose another folder.")
        if version > STUDY_VERSION:
            raise InputError(f"{self.path} was made by a later release; upgrade wheelnode.")
        return version

    def _upgrade(self) -> None:
        with self.writing() as db:
            # `executescript` would commit, and so leave half of the tables after a crash.
            for statement in ";".join(STEPS[self._version(db) :]).split(";"):
                db.execute(statement)
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {STUDY_VERSION}")
