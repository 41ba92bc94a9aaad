"""Joins a stored record to one of the data that came since, so that not all is analysed again."""

from dataclasses import replace
from typing import TypeVar

import pandas as pd

from wheelnode.analysis.holds import sessions_of
from wheelnode.analysis.record import Record, joined_spans
from wheelnode_fw.formats.totals import QUARTER_MS, UNKNOWN, Totals

OVERLAP_MS = 24 * 3_600_000
# At each end of the overlap, a record may have seen only a part of a bout or a session.
_MARGIN_QUARTERS = 16
_TIMES = ["start_s", "end_s", "time_s", "hand_on_s", "hand_off_s"]
T = TypeVar("T")


class DisagreementError(Exception):
    """The two records cannot be joined, so all the data must be analysed again."""


def resumed(earlier: Record, later: Record, seam_ms: int) -> Record:
    """`later` went on from a bookmark, so it has all the totals but only the events since."""
    if earlier.total_row[UNKNOWN] != later.total_row[UNKNOWN]:
        raise DisagreementError
    tables = {}
    for name, table in earlier.tables.items():
        kept = table[earlier.times_ms(table) < seam_ms]
        tables[name] = pd.concat([kept, later.tables[name]], ignore_index=True)
    # The bookmark was made a little after its seam, where the later record's time begins.
    until_ms = later.spans_ms[0][0]
    spans_ms = [(start, min(end, until_ms)) for start, end in earlier.spans_ms if start < until_ms]
    return replace(later, tables=tables, spans_ms=joined_spans(spans_ms + later.spans_ms))


def continued(earlier: Record, later: Record) -> Record:
    """`later` is of a node's last logs, which a replay can start at, as each has the core's state.

    The two records overlap by OVERLAP_MS, and must agree there.
    """
    seam = later.origin_ms // QUARTER_MS + _MARGIN_QUARTERS
    shared_until = max(earlier.totals.quarters) - _MARGIN_QUARTERS
    shared = [each.totals.between(seam, shared_until).quarters for each in (earlier, later)]
    unknowns = {each.total_row[UNKNOWN] for each in (earlier, later)}
    is_alike = earlier.settings == later.settings and len(unknowns) == 1
    if not (is_alike and shared[0] and shared[0] == shared[1]):
        raise DisagreementError

    totals = Totals()
    totals.quarters = _spliced(earlier.totals.quarters, later.totals.quarters, seam)
    tables = {}
    for name, table in later.tables.items():
        moved = later.rows_in(table, seam.__le__).copy()
        for column in moved.columns.intersection(_TIMES):
            time_ms = (moved[column] * 1000).round() + later.origin_ms - earlier.origin_ms
            moved[column] = time_ms / 1000
        kept = earlier.rows_in(earlier.tables[name], seam.__gt__)
        if name == "holds":
            sessions_before = later.rows_in(table, seam.__gt__)["session"].nunique()
            moved["session"] += kept["session"].nunique() - sessions_before
        tables[name] = pd.concat([kept, moved], ignore_index=True)
    return replace(
        earlier,
        totals=totals,
        node_only_ms=_spliced(earlier.node_only_ms, later.node_only_ms, seam),
        spans_ms=joined_spans(earlier.spans_ms + later.spans_ms),
        tables=tables | {"relief_sessions": sessions_of(tables["holds"])},
    )


def _spliced(earlier: dict[int, T], later: dict[int, T], seam: int) -> dict[int, T]:
    before = {quarter: each for quarter, each in earlier.items() if quarter < seam}
    return before | {quarter: each for quarter, each in later.items() if quarter >= seam}
