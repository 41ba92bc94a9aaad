"""The histories of a study's participants, from the records of their sensors."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import partial

from wheelnode.analysis.record import NEGLIGIBLE_GAP_MS
from wheelnode.errors import InputError
from wheelnode.results.diary import StudyDiary
from wheelnode.results.history import Choices, History, Part
from wheelnode.results.shared_time import counted_once
from wheelnode.study import Study, Usage
from wheelnode.zones import quarter_start
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.totals import Totals

# Two wrists that share more than this much of either's time were worn together, and not in turn.
_BOTH_WRISTS_SHARE = 0.5


def each_history(
    study: Study,
    participant: str | None = None,
    choices: Choices | None = None,
    warn: Callable[[str], None] = lambda _: None,
    diary: StudyDiary | None = None,
    *,
    is_quick: bool = False,
) -> Iterator[History]:
    """One for each participant and mount that has data or a loan. The study's diary always applies.

    Anyone whom it holds up is left out or, if asked for, raises HeldUpError. `warn` is told why a
    node has no data, where that is known. `is_quick` is as for `Study.usage`.
    """
    diary, facts = diary or StudyDiary(study), study.facts()
    held_up = set(diary.held_up)
    for code in [participant] if participant else sorted(set(study.participants()) - held_up):
        usages = study.usage(code, is_quick=is_quick)
        for usage in usages:
            if usage.warnings and not usage.totals.quarters:
                warn(f"{usage.placement.participant}: {' '.join(usage.warnings)}")
        usages = [usage for usage in usages if usage.totals.quarters or usage.placement.loans]
        if usages:
            code = usages[0].placement.participant
            own = replace(choices or Choices(), diary=diary.exclusions(code))
            for history in _of_person(study, code, usages, own):
                history.facts = facts.get(code, {})
                yield history


def _of_person(study: Study, code: str, usages: list[Usage], choices: Choices) -> Iterator[History]:
    usages.sort(key=lambda usage: max(usage.totals.quarters, default=0))
    parts = {usage.placement.id: _part_of(study, usage) for usage in usages}
    wheels, wrists = ([x for x in usages if x.placement.mount == m] for m in ("wheel", "wrist"))
    watch = None
    if wheels and wrists and not choices.keeps_mounts_apart:
        watch = _join(study, wheels, wrists, parts)
    for mount in sorted({usage.placement.mount for usage in usages}):
        own = [
            parts[x.placement.id]
            for x in usages
            if x.placement.mount == mount and x.placement.id in parts
        ]
        for line in filter(None, _by_wrist(own) if mount == "wrist" else [own]):
            history = History(code, counted_once(line), choices)
            if mount == "wheel":
                history.watch, history.both_wheels_mm = watch, _both_wheels_mm(wheels)
            yield history


def _part_of(study: Study, usage: Usage) -> Part:
    place = usage.placement
    recording, analysis = partial(study.recording, place), partial(study.analysis, place)
    return Part(usage, recording, analysis, place.node, place.counts, loans=place.loans)


def _join(
    study: Study, wheels: list[Usage], wrists: list[Usage], parts: dict[int, Part]
) -> str | None:
    """Merges each wheel's part with the wrist that overlaps it most; gives those wrists' names.

    A wrist then keeps a part of its own only for the days on which no such wheel recorded.
    """
    from wheelnode.analysis.combine.one_account import one_record
    from wheelnode.study.together import pushes_of

    joined_to: dict[Usage, set[date]] = {}
    for wheel in wheels:
        shared = {x: len(x.totals.quarters.keys() & wheel.totals.quarters) for x in wrists}
        wrist, part = max(shared, key=shared.__getitem__), parts[wheel.placement.id]
        tells = not ("pushes" in wheel.absent or "pushes" in wrist.absent)
        if not (shared[wrist] and wheel.tables and wrist.tables and tells):
            continue
        try:
            record = one_record(wheel, wrist, pushes_of(study, wheel.placement, wrist.placement))
        except InputError as error:
            note = f"The wrist and the wheel are given apart. {error}"
            record = replace(wheel, warnings=[*wheel.warnings, note])
        else:
            days = {quarter_start(quarter, wrist.zone).date() for quarter in wheel.totals.quarters}
            joined_to.setdefault(wrist, set()).update(days)
        parts[wheel.placement.id] = replace(part, record=record)
    for wrist, days in joined_to.items():
        part, totals = parts.pop(wrist.placement.id), Totals()
        for quarter, row in wrist.totals.quarters.items():
            if quarter_start(quarter, wrist.zone).date() not in days:
                totals.quarters[quarter] = row
        if totals.quarters:
            is_kept = totals.quarters.__contains__
            tables = {name: wrist.rows_in(table, is_kept) for name, table in wrist.tables.items()}
            record = replace(wrist, totals=totals, tables=tables)
            parts[wrist.placement.id] = replace(part, record=record, counts=is_kept, loans=())
    return " ".join(wrist.placement.node for wrist in joined_to) or None


def _both_wheels_mm(wheels: list[Usage]) -> dict[int, tuple[int, int]]:
    """Left and right travel, in each quarter-hour in which both wheels saw the same movement."""
    left, right = (
        {
            q: row
            for x in wheels
            if x.settings["side"] == side
            for q, row in x.totals.quarters.items()
        }
        for side in ("left", "right")
    )
    both = {}
    for quarter in left.keys() & right:
        rows = left[quarter], right[quarter]
        moving_ms = [row[fields.MOVING_MS] for row in rows]
        is_told = not (rows[0][fields.UNKNOWN] | rows[1][fields.UNKNOWN]) & fields.NO_DISTANCE
        if is_told and max(moving_ms) - min(moving_ms) <= 0.05 * max(moving_ms) + NEGLIGIBLE_GAP_MS:
            both[quarter] = rows[0][fields.WHEEL_MM], rows[1][fields.WHEEL_MM]
    return both


def _by_wrist(parts: list[Part]) -> list[list[Part]]:
    """Splits left from right if both wrists were worn at once, as each hand has its own pushes."""
    left = [part for part in parts if part.record.settings["side"] == "left"]
    sides = [left, [part for part in parts if part not in left]]
    times = [{q for part in side for q in part.record.totals.quarters} for side in sides]
    is_both = len(times[0] & times[1]) > _BOTH_WRISTS_SHARE * min(map(len, times))
    return sides if is_both else [parts]
