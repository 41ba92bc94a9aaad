"""The index's tables, as the steps that lead from an empty file to each version."""

# Whatever is about a person must hang from `participants` by ON DELETE CASCADE, and their files
# must lie in a placement's folder: erasure relies on both. Times are microseconds of UTC.
_TO_VERSION_1 = """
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

# `unfinished` lists the file operations that a committed change still needs. See upkeep.py.
# `cleared_nodes` has each node that was erased for a participant, until it has its new placement.
# `facts` holds a roster's extra columns. `joint_pushes` caches what `combine` found.
_TO_VERSION_2 = """
    CREATE TABLE unfinished (id INTEGER PRIMARY KEY, task TEXT NOT NULL, details TEXT NOT NULL);
    CREATE TABLE cleared_nodes (
        node TEXT PRIMARY KEY,
        participant TEXT NOT NULL COLLATE NOCASE REFERENCES participants ON DELETE CASCADE
    );
    CREATE TABLE choices (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE facts (
        participant TEXT NOT NULL COLLATE NOCASE REFERENCES participants ON DELETE CASCADE,
        name TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (participant, name)
    );
    CREATE TABLE refusals (
        participant TEXT PRIMARY KEY COLLATE NOCASE REFERENCES participants ON DELETE CASCADE,
        at_us INTEGER NOT NULL,
        reason TEXT NOT NULL
    );
    CREATE TABLE joint_pushes (
        wheel INTEGER NOT NULL REFERENCES analyses ON DELETE CASCADE,
        wrist INTEGER NOT NULL REFERENCES analyses ON DELETE CASCADE,
        parquet BLOB,
        why_not TEXT,
        PRIMARY KEY (wheel, wrist)
    );
    INSERT INTO unfinished SELECT DISTINCT NULL, 'mend', '{}' FROM participants;
"""

STEPS = [_TO_VERSION_1, _TO_VERSION_2]
