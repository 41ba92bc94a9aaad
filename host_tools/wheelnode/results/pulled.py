"""What `wheelnode pull` shows of a node's own totals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from wheelnode.analysis.record import Record
from wheelnode.atomic import replacing
from wheelnode.errors import InputError, SettingError
from wheelnode.results import terminal
from wheelnode.results.attention import of_days
from wheelnode.results.export.dictionary import TABLES
from wheelnode.results.export.files import table_writer
from wheelnode.results.export.rows import each_rows
from wheelnode.results.history import Choices, History, Part
from wheelnode.results.periods import Period
from wheelnode.study.usage import with_node_caveats
from wheelnode.zones import zone_named
from wheelnode_fw.formats.totals import RECORDED_MS, Totals

WEEK_DAYS = 7
_HEADER_START = b"participant,mount,node,date,"


def _no_samples() -> Any:  # noqa: ANN401
    raise InputError("Only the node's totals are here; sync its logs.")


def history_of(status: Mapping[str, Any], totals: Totals) -> History:
    settings = status["settings"]
    record = Record(totals=totals, zone=zone_named(settings["timezone"] or "UTC"))
    record = with_node_caveats(record, settings["mount"], settings, [status["model"]])
    unlogged_ms = {quarter: row[RECORDED_MS] for quarter, row in totals.quarters.items()}
    part = Part(replace(record, node_only_ms=unlogged_ms), _no_samples, _no_samples, status["node"])
    return History(settings["participant"] or status["node"], [part], Choices())


def week_of(history: History, today: date) -> Period:
    """The days before today, which is not over."""
    first = today - timedelta(WEEK_DAYS)
    return Period(history, [day for day in history.days if first <= day.date < today])


def troubles_of(history: History, today: date) -> list[str]:
    return of_days(week_of(history, today))


def in_words(history: History, today: date) -> list[str]:
    """The last day as a sentence, beside the week's average, and then each day."""
    last, week = history.days[-1], week_of(history, today)
    when = "Today so far" if last.date == today else f"On {last.date}"
    lines = [f"{when}: {terminal.in_a_line(last.summary)}."]
    if len(week.valid_days) > 1:
        means = {name: week.figure(name) for name in last.summary if name in week.totals}
        lines.append(f"An average day of the week before: {terminal.in_a_line(means)}.")
    return lines


def check_csv(path: Path) -> None:
    """Refuses to write over anything but an earlier table of days."""
    if path.suffix != ".csv":
        raise SettingError(f"{path} is not named as a CSV file; end it in .csv.")
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_HEADER_START)):
        raise SettingError(f"{path} exists and is no table of days; name another file.")


def write_csv(path: Path, histories: Sequence[History]) -> None:
    columns = TABLES["days"].columns(dict.fromkeys(x for each in histories for x in each.classes))
    with replacing(path) as partial, table_writer(partial, columns, is_csv=True) as append:
        for history in histories:
            each_rows(history, "days", append)
