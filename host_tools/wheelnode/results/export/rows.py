"""The rows of each exported table, for one participant and mount."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wheelnode.analysis.days import hour_table
from wheelnode.analysis.measures import ALL_MEASURES
from wheelnode.results.export.dictionary import SPREAD_MEASURES, TABLES, period_column
from wheelnode.results.history import History, Part
from wheelnode.results.periods import Period, periods_of
from wheelnode.results.trials import trials_of
from wheelnode.results.valid_days import Day
from wheelnode_fw.formats.totals import Totals

_DATED_COLUMNS = ("date", "first_date", "last_date", "start", "unix_s")


def _period_row(number: int, period: Period) -> dict[str, Any]:
    history = period.history
    row: dict[str, Any] = {
        "period": number,
        "first_date": period.days[0].date,
        "last_date": period.days[-1].date,
        "days": len(period.days),
        "valid_days": len(period.valid_days),
        "no_movement_days": sum(day.is_still for day in period.days),
        "experimental": " ".join(filter(period.is_experimental, period.told)),
        "model": history.settings.get("model"),
        "valid_day_rule": str(history.choices.rule),
        "missing_days": sum(day.is_missing for day in period.days),
        **history.facts,
    }
    if history.mount == "frame":
        row["distance_error_percent"] = history.distance_error_percent
    if period.valid_days:
        bouts = period.events("bouts")
        row["logged_bouts"] = 0 if bouts is None else len(bouts)
        measures = (*ALL_MEASURES.values(), *history.classes)
        row |= {period_column(each): period.figure(each.name) for each in measures}
        row |= {f"sd_{name}_per_day": period.spread(name) for name in SPREAD_MEASURES}
        row["left_wheel_percent"] = period.left_wheel_percent
    return row


def _day_row(history: History, day: Day) -> dict[str, Any]:
    logged_ms = sum(
        part.record.logged_ms.get(q, 0) for part in history.parts for q in day.totals.quarters
    )
    return {
        "date": day.date,
        "day_s": day.length_s,
        "valid": day.is_valid,
        "no_movement": day.is_still,
        "note": day.note or None,
        "excluded_s": day.excluded_s,
        "logged_s": logged_ms / 1000,
    } | Period(history, [day]).totals


def _hours(history: History) -> pd.DataFrame:
    kept = Totals()
    for day in history.days:
        kept.merge(day.totals)
    return hour_table(kept, history.zone)


def each_rows(history: History, name: str, take: Callable[[pd.DataFrame], object]) -> None:
    """Calls `take` with the rows of any table but `samples`, a piece at a time."""
    # A count with blanks is held as a float, which rounding can move off its whole number.
    counts = [
        column.name for column in TABLES[name].columns(history.classes) if column.unit == "count"
    ]

    def give(rows: pd.DataFrame | None, **columns: int) -> None:
        if rows is not None and len(rows):
            undated = [] if history.is_dated else [c for c in _DATED_COLUMNS if c in rows]
            floats = rows.select_dtypes("float").columns.difference(counts)
            rows = rows.round(dict.fromkeys(floats, 6)).drop(columns=undated)
            node = " ".join(filter(None, [*history.nodes, history.watch])) or None
            take(rows.assign(participant=history.name, mount=history.mount, node=node, **columns))

    def give_epochs(number: int, part: Part, rows: pd.DataFrame) -> None:
        # A time is inside a span that another sensor counts if an odd number of edges precede it.
        edges = np.searchsorted(np.ravel(part.shared_ms), part.record.times_ms(rows), "right")
        give(part.record.rows_in(rows[edges % 2 == 0], part.counts), recording=number)

    if name == "periods":
        give(pd.DataFrame([_period_row(*each) for each in enumerate(periods_of(history), 1)]))
    elif name == "days":
        give(pd.DataFrame([_day_row(history, day) for day in history.days]))
    elif name == "hours":
        give(_hours(history))
    elif name == "trials":
        give(pd.DataFrame([trial.row for trial in trials_of(history)]))
    elif name == "epochs":
        for number, part in enumerate(history.sampled_parts, 1):
            part.analysis().stream_epochs(partial(give_epochs, number, part))
    else:
        give(history.events(name))


def sample_rows(part: Part) -> Iterator[pd.DataFrame]:
    """As a plain CSV has them. Times are whole microseconds, which is what the core is given."""
    for chunk in part.recording().chunks():
        rows = part.record.rows_in(chunk.to_frame(), part.counts)
        yield rows.assign(time_s=(np.rint(rows["time_s"] * 1e6) + part.record.origin_us) / 1e6)
