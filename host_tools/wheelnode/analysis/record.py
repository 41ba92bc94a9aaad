"""The one record of a result, which a recording gives, a study stores, and every report reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, Any

from wheelnode_fw.formats.totals import QUARTER_MS, RECORDED_MS, Totals

if TYPE_CHECKING:
    import pandas as pd

    from wheelnode.readers.labels import Label

Span = tuple[int, int]  # Its start and end, in milliseconds on the clock of the totals.

NEGLIGIBLE_GAP_MS = 1000  # Waking from sleep takes a node less than this.


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """What one sensor found: always totals, and from samples also `tables` of events.

    Times in `tables` and `labels` are seconds from the first sample, which was at `origin_ms` on
    the clock of the totals. `start` is that moment if its date is known.
    """

    totals: Totals = field(default_factory=Totals)
    node_only_ms: dict[int, int] = field(default_factory=dict)  # By quarter: time without samples.
    spans_ms: list[Span] = field(default_factory=list)  # When the rest of the recorded time was.
    origin_ms: int = 0
    start: datetime | None = None
    zone: tzinfo = UTC
    tables: "dict[str, pd.DataFrame]" = field(default_factory=dict)
    labels: "list[Label]" = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    # Also those that are absent overall, as single days may have them.
    experimental: list[str] = field(default_factory=list)
    distance_error_percent: int | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def origin_us(self) -> int:
        """The first sample's time since 1970, or 0 if it has no date."""
        return round(self.start.timestamp() * 1e6) if self.start else 0

    @cached_property
    def total_row(self) -> list[int]:
        return self.totals.sum()

    @cached_property
    def logged_ms(self) -> dict[int, int]:
        rows = self.totals.quarters.items()
        return {q: row[RECORDED_MS] - self.node_only_ms.get(q, 0) for q, row in rows}

    def times_ms(self, table: "pd.DataFrame") -> "pd.Series[int]":
        """When each row starts, on the clock of the totals."""
        start_s = table["start_s" if "start_s" in table else "time_s"]
        return (start_s * 1000).round().astype("int64") + self.origin_ms

    def quarters_of(self, table: "pd.DataFrame") -> "pd.Series[int]":
        """As in the totals, a span is in the quarter that holds the middle of its first step."""
        from wheelnode_fw.core.steps import STEP_MS  # Here, as the core loads numba.

        return (self.times_ms(table) + (STEP_MS // 2 if "start_s" in table else 0)) // QUARTER_MS

    def rows_in(self, table: "pd.DataFrame", is_kept: Callable[[int], bool]) -> "pd.DataFrame":
        """The rows whose quarter-hour is kept."""
        quarters = self.quarters_of(table)
        keep = quarters.isin([each for each in quarters.unique() if is_kept(int(each))])
        return table if keep.all() else table[keep].reset_index(drop=True)


def joined_spans(spans_ms: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or nearly touch made one."""
    joined: list[Span] = []
    for start_ms, end_ms in sorted(spans_ms):
        if joined and start_ms - joined[-1][1] < NEGLIGIBLE_GAP_MS:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_ms)
        else:
            joined.append((start_ms, end_ms))
    return joined
