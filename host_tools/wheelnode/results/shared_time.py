"""Counts once the time that several sensors on one mount recorded. See docs/study.md."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from wheelnode.analysis.record import NEGLIGIBLE_GAP_MS, Record, Span, joined_spans
from wheelnode.errors import InputError
from wheelnode.results.history import Part
from wheelnode.results.terminal import duration
from wheelnode.study.entries import PHONES
from wheelnode_fw.core.steps import STEP_MS
from wheelnode_fw.formats.totals import MOVING_MS, QUARTER_MS, RECORDED_MS, Totals

# A sensor with less than this share of the other's moving time was not on the same chair.
_LEAST_MOVING_SHARE = 0.5


def counted_once(parts: Sequence[Part]) -> list[Part]:
    """In each quarter-hour the best sensor counts whole, and the others add what it lacks."""
    present: dict[int, list[Part]] = defaultdict(list)
    for part in sorted(parts, key=_precedence):
        for quarter in part.record.totals.quarters:
            present[quarter].append(part)
    shared: dict[Part, dict[int, list[Span]]] = defaultdict(dict)
    for quarter, rivals in present.items():
        taken: list[Span] = []
        for part in _best_first(rivals, quarter) if len(rivals) > 1 else ():
            own = _spans_in(part.record, quarter)
            if _common_ms(own, taken) <= STEP_MS:  # Time is counted in whole steps.
                taken = joined_spans(taken + own)
            elif _is_exact(part.record, quarter) and _adds_time(own, taken):
                shared[part][quarter], taken = taken, joined_spans(taken + own)
            else:
                shared[part][quarter] = [_whole(quarter)]
    return [_without(part, shared[part]) if part in shared else part for part in parts]


def _precedence(part: Part) -> tuple[bool, int]:
    """A node before a phone, and then the longer record, so that one sensor counts throughout."""
    return str(part.node).startswith(PHONES), -len(part.record.totals.quarters)


def _best_first(parts: list[Part], quarter: int) -> list[Part]:
    rows = {part: part.record.totals.quarters[quarter] for part in parts}
    enough_moving_ms = _LEAST_MOVING_SHARE * max(row[MOVING_MS] for row in rows.values())
    enough_ms = max(row[RECORDED_MS] for row in rows.values()) - NEGLIGIBLE_GAP_MS

    def shortfall(part: Part) -> tuple[bool, int]:
        return rows[part][MOVING_MS] < enough_moving_ms, max(enough_ms - rows[part][RECORDED_MS], 0)

    return sorted(parts, key=shortfall)


def _whole(quarter: int) -> Span:
    return quarter * QUARTER_MS, (quarter + 1) * QUARTER_MS


def _is_exact(record: Record, quarter: int) -> bool:
    return bool(record.spans_ms) and quarter not in record.node_only_ms


def _spans_in(record: Record, quarter: int) -> list[Span]:
    """When in the quarter the sensor recorded or, if only its totals are known, may have."""
    start_ms, end_ms = _whole(quarter)
    if _is_exact(record, quarter):
        inside = (
            (first, end) for first, end in record.spans_ms if first < end_ms and end > start_ms
        )
        return [(max(first, start_ms), min(end, end_ms)) for first, end in inside]
    before_ms, own_ms, after_ms = (
        record.totals.quarters[each][RECORDED_MS] if each in record.totals.quarters else 0
        for each in (quarter - 1, quarter, quarter + 1)
    )
    full_ms = QUARTER_MS - NEGLIGIBLE_GAP_MS
    if before_ms >= full_ms and not after_ms:  # A run ends here.
        return [(start_ms, min(start_ms + own_ms, end_ms))]
    if after_ms >= full_ms and not before_ms:  # A run begins here.
        return [(max(end_ms - own_ms, start_ms), end_ms)]
    return [(start_ms, end_ms)]


def _common_ms(spans: list[Span], others: list[Span]) -> int:
    return sum(max(min(a[1], b[1]) - max(a[0], b[0]), 0) for a in spans for b in others)


def _adds_time(own: list[Span], taken: list[Span]) -> bool:
    return sum(end - start for start, end in own) - _common_ms(own, taken) > NEGLIGIBLE_GAP_MS


def _without(part: Part, shared: dict[int, list[Span]]) -> Part:
    """Totals are kept by quarter-hour, so a part of one has to be counted anew from the samples."""
    record = recounted = part.record
    rows = {q: row for q, row in record.totals.quarters.items() if q not in shared}
    if partly := {q: spans for q, spans in shared.items() if spans != [_whole(q)]}:
        with suppress(InputError):  # Too little is left to analyse.
            recounted = part.analysis(joined_spans(x for q in partly for x in partly[q])).record
            rows |= {q: row for q, row in recounted.totals.quarters.items() if q in partly}
    totals = Totals()
    totals.quarters = rows
    left_out_s = (record.totals.sum()[RECORDED_MS] - totals.sum()[RECORDED_MS]) / 1000
    note = f"For {duration(left_out_s)}, another sensor counts in place of node {part.node}."
    kept = replace(
        record,
        totals=totals,
        tables={name: record.rows_in(x, rows.__contains__) for name, x in recounted.tables.items()},
        warnings=[*record.warnings, note],
    )
    return replace(part, record=kept, shared_ms=joined_spans(x for q in shared for x in shared[q]))
