"""A record as the index holds it: its totals, its facts as JSON, and its tables as Parquet."""

import io
import json
import sqlite3
from dataclasses import asdict
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from wheelnode.analysis.record import Record
from wheelnode.readers.labels import Label
from wheelnode.study.entries import Placement
from wheelnode.study.index import from_us, to_us
from wheelnode.zones import zone_named
from wheelnode_fw.formats.totals import Totals

_PLAIN_FACTS = ("origin_ms", "settings", "absent", "experimental", "warnings")
_GROUP_ROWS = 8192  # Small groups save memory: pandas' own way needs 8 MB for a week's events.


def packed(record: Record, log_facts: dict[str, Any]) -> tuple[bytes, str, dict[str, bytes]]:
    """`log_facts` are whatever else the study must know of the logs without reading them again."""
    facts = log_facts | {name: getattr(record, name) for name in _PLAIN_FACTS}
    facts |= {"spans_ms": record.spans_ms, "distance_error_percent": record.distance_error_percent}
    facts["start_us"] = to_us(record.start) if record.start else None
    facts["node_only_ms"] = list(record.node_only_ms.items())
    facts["labels"] = [asdict(label) for label in record.labels]
    tables = {name: as_parquet(table) for name, table in record.tables.items()}
    return record.totals.to_bytes(), json.dumps(facts), tables


def stored_record(
    db: sqlite3.Connection, placement: Placement, with_tables: bool = True
) -> tuple[Record, dict[str, Any]]:
    """The record of the placement's logs, which is empty if there are none, and all its facts."""
    zone = zone_named(placement.timezone)
    stored = db.execute("SELECT * FROM analyses WHERE placement = ?", [placement.id]).fetchone()
    facts = json.loads(stored["facts"]) if stored else {}
    if not stored or "error" in facts:
        return Record(zone=zone, warnings=[facts["error"]] if stored else []), facts
    query = "SELECT * FROM analysis_tables WHERE placement = ?"
    tables = db.execute(query, [placement.id]) if with_tables else ()
    record = Record(
        totals=Totals.from_bytes(stored["totals"]),
        node_only_ms=dict(facts["node_only_ms"]),
        start=None if facts["start_us"] is None else from_us(facts["start_us"]).astimezone(zone),
        zone=zone,
        tables={row["name"]: from_parquet(row["parquet"]) for row in tables},
        labels=[Label(**label) for label in facts.get("labels", [])],
        # Version 1 of a study lacks these two until its logs are analysed again.
        spans_ms=[(start_ms, end_ms) for start_ms, end_ms in facts.get("spans_ms", [])],
        distance_error_percent=facts.get("distance_error_percent"),
        **{name: facts[name] for name in _PLAIN_FACTS},
    )
    return record, facts


def as_parquet(table: pd.DataFrame) -> bytes:
    rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    parquet.write_table(rows, out := io.BytesIO(), _GROUP_ROWS, use_dictionary=False)
    return out.getvalue()


def from_parquet(content: bytes) -> pd.DataFrame:
    file = parquet.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    groups = (file.read_row_group(n, use_threads=False) for n in range(file.num_row_groups))
    pieces: list[pd.DataFrame] = [group.to_pandas(use_threads=False) for group in groups]
    return pd.concat(pieces, ignore_index=True)
