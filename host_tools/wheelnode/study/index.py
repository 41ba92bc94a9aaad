"""The study's SQLite file: its tables, its version and its transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from wheelnode.errors import InputError

INDEX_NAME = "study.sqlite"
STUDY_VERSION = 1

_APPLICATION_ID = int.from_bytes(b"WNST")
_WAIT_FOR_OTHERS_S = 60
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# Whatever is about a person must hang from `participants` by ON DELETE CASCADE, and their files
# must lie in a placement's folder: erasure relies on both. Times are microseconds of UTC.
_TABLES = """
    CREATE TABLE participants (code TEXT PRIMARY KEY COLLATE NOCASE);
    CREATE TABLE loans (
        node TEXT NOT NULL,
        participant TEXT NOT NULL COLLATE NOCASE REFERENCES participants ON DELETE CASCADE,
        issued_us INTEGER NOT NULL,
        returned_us INTEGER,
        PRIMARY KEY (node, issued_us)
    );
    CREATE TABLE placements (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        node TEXT NOT NULL,
        mount TEXT NOT NULL,
        participant TEXT NOT NULL COLLATE NOCASE REFERENCES participants ON DELETE CASCADE,
        code_on_node TEXT COLLATE NOCASE,
        settings TEXT NOT NULL,
        UNIQUE (node, mount, code_on_node)
    );
    CREATE TABLE corrections (
        placement INTEGER NOT NULL REFERENCES placements ON DELETE CASCADE,
        made_us INTEGER NOT NULL,
        name TEXT NOT NULL,
        value TEXT NOT NULL,
        reason TEXT NOT NULL
    );
    CREATE TABLE reported_days (
        placement INTEGER NOT NULL REFERENCES placements ON DELETE CASCADE,
        utc_day INTEGER NOT NULL,
        link TEXT NOT NULL,
        totals BLOB NOT NULL,
        firmware TEXT,
        model TEXT,
        settings TEXT NOT NULL,
        dating TEXT,
        UNIQUE (placement, utc_day, link, totals)
    );
    CREATE TABLE day_marks (
        placement INTEGER NOT NULL REFERENCES placements ON DELETE CASCADE,
        utc_day INTEGER NOT NULL,
        mark INTEGER NOT NULL,
        PRIMARY KEY (placement, utc_day)
    );
    CREATE TABLE contacts (
        placement INTEGER PRIMARY KEY REFERENCES placements ON DELETE CASCADE,
        heard_us INTEGER NOT NULL,
        link TEXT NOT NULL,
        firmware TEXT,
        battery_percent REAL,
        faults TEXT NOT NULL
    );
    CREATE TABLE clock_corrections (
        placement INTEGER NOT NULL REFERENCES placements ON DELETE CASCADE,
        node_us INTEGER NOT NULL,
        true_us INTEGER NOT NULL,
        UNIQUE (placement, node_us, true_us)
    );
    CREATE TABLE models (mount TEXT PRIMARY KEY, model BLOB NOT NULL);
    CREATE TABLE analyses (
        placement INTEGER PRIMARY KEY REFERENCES placements ON DELETE CASCADE,
        fingerprint TEXT NOT NULL,
        totals BLOB NOT NULL,
        facts TEXT NOT NULL
    );
    CREATE TABLE analysis_tables (
        placement INTEGER NOT NULL REFERENCES analyses ON DELETE CASCADE,
        name TEXT NOT NULL,
        parquet BLOB NOT NULL,
        PRIMARY KEY (placement, name)
    );
    CREATE TABLE access_tokens (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        hash BLOB NOT NULL UNIQUE,
        participant TEXT COLLATE NOCASE REFERENCES participants ON DELETE CASCADE,
        phone TEXT NOT NULL,
        label TEXT NOT NULL,
        made_us INTEGER NOT NULL
    )
"""


def to_us(moment: datetime) -> int:
    return (moment - _UNIX_EPOCH) // timedelta(microseconds=1)


def from_us(time_us: int) -> datetime:
    return _UNIX_EPOCH + timedelta(microseconds=time_us)


class Index:
    """Holds no connection, so that threads and processes can share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self.reading() as db:
            is_new = not self._version(db)
        if is_new:
            self._make_tables()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._connected() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, one writer at a time, and on the disk when the block ends."""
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

    def _make_tables(self) -> None:
        with self.writing() as db:
            if self._version(db):
                return  # Another command got there first.
            # `executescript` would commit, and so leave half of the tables after a crash.
            for statement in _TABLES.split(";"):
                db.execute(statement)
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {STUDY_VERSION}")
