"""What is known of one person from one mount: the records of their sensors, taken together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from wheelnode.analysis.measures import classes_in, summary_of
from wheelnode.analysis.record import Record, Span
from wheelnode.analysis.result import Analysis
from wheelnode.errors import SettingError
from wheelnode.recording import Recording
from wheelnode.results.diary import Exclusion
from wheelnode.results.valid_days import Day, DayRule, judge_days
from wheelnode.study import Loan
from wheelnode.zones import quarter_start
from wheelnode_fw.formats.totals import Totals

NEEDS_LOGS = "it needs the logs, and only the node's totals have arrived"
_SOMETIMES_UNTOLD = "the sensor could not tell this for some of the time"


@dataclass(frozen=True, eq=False)
class Part:
    """One sensor's record. Its samples and epochs are fetched only when they are needed."""

    record: Record
    recording: Callable[[], Recording]
    analysis: Callable[..., Analysis]
    node: str | None = None
    counts: Callable[[int], bool] = lambda _quarter: True  # Whether a quarter is this person's.
    shared_ms: Sequence[Span] = ()  # Time that is counted from another sensor.
    loans: Sequence[Loan] = ()


@dataclass(frozen=True)
class Choices:
    """How days are judged, and on which dates, if any, new periods begin."""

    rule: DayRule = field(default_factory=DayRule)
    diary: Sequence[Exclusion] = ()
    splits: Sequence[date] = ()
    keeps_mounts_apart: bool = False


class History:
    """The parts come oldest first, and no two of them count the same time."""

    def __init__(
        self, name: str, parts: Sequence[Part], choices: Choices, *, is_dated: bool = True
    ) -> None:
        if not is_dated and (choices.diary or choices.splits):
            raise SettingError(
                f"{name} has no dates, so a diary or a split cannot apply; leave them out."
            )
        self.name, self.parts, self.choices, self.is_dated = name, parts, choices, is_dated
        self.sampled_parts = [part for part in parts if part.record.tables]
        self.warnings = list(dict.fromkeys(x for part in parts for x in part.record.warnings))
        counted = [part for part in parts if part.record.totals.quarters] or parts
        self.nodes = [part.node for part in counted if part.node]

        records = [part.record for part in counted]
        self.totals = Totals()
        for record in records:
            self.totals.merge(record.totals)
        models = dict.fromkeys(x for each in records for x in each.settings["model"].split(", "))
        self.settings: dict[str, Any] = records[-1].settings | {"model": ", ".join(models)}
        if len({record.settings["side"] for record in records}) > 1:
            self.settings["side"] = None
        self.mount: str = self.settings["mount"]
        self.zone = records[-1].zone
        reasons = {name: why for record in records for name, why in record.absent.items()}
        self.absent = {
            name: reasons.get(name, _SOMETIMES_UNTOLD)
            for name, value in summary_of(self.totals).items()
            if value is None
        }
        self.classes = classes_in(self.totals)
        self.experimental = {name for record in records for name in record.experimental}
        errors = {record.distance_error_percent for record in records}
        self.distance_error_percent = errors.pop() if len(errors) == 1 else None
        self.facts: Mapping[str, str] = {}  # A roster's further columns.
        self.watch: str | None = None  # The wrist node whose findings are part of this one's.
        self.both_wheels_mm: Mapping[int, tuple[int, int]] = {}  # Left and right, by quarter-hour.
        self._events: dict[str, pd.DataFrame | None] = {}

    @cached_property
    def days(self) -> list[Day]:
        loans = [loan for part in self.parts for loan in part.loans]
        return judge_days(self.totals, self.zone, self.choices.rule, self.choices.diary, loans)

    def why_absent(self, measure: str) -> str:
        if any(each.name == measure for each in self.classes):
            return "the node's model did not have this class all the time"
        return self.absent.get(measure, _SOMETIMES_UNTOLD)

    def events(self, name: str) -> pd.DataFrame | None:
        """The recordings' table of that name, placed in days, or None if they have none."""
        if name not in self._events:
            tables = [
                self._placed(part.record, name).assign(recording=number)
                for number, part in enumerate(self.sampled_parts, 1)
                if name in part.record.tables
            ]
            filled = [table for table in tables if len(table)] or tables[:1]
            self._events[name] = pd.concat(filled, ignore_index=True) if filled else None
        return self._events[name]

    def _placed(self, record: Record, name: str) -> pd.DataFrame:
        table = record.tables[name]
        quarters = record.quarters_of(table)
        dates = {each: quarter_start(int(each), self.zone).date() for each in quarters.unique()}
        return table.assign(
            unix_s=record.times_ms(table) / 1000,
            date=quarters.map(dates),
            excluded=quarters.isin([quarter for day in self.days for quarter in day.excluded]),
        )
