"""Which days count in an average: the rule, and each day as judged by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Any

from wheelnode.analysis.days import totals_by_day
from wheelnode.analysis.measures import summary_of
from wheelnode.errors import SettingError
from wheelnode.results.diary import Exclusion
from wheelnode.study import Loan
from wheelnode.zones import QUARTER_S, day_length_s
from wheelnode_fw.formats.totals import RECORDED_MS, Totals

_ROUNDING_S = 30  # A day's hours are judged as they are shown, to the nearest minute.
_OPEN_LOAN = timedelta(days=7)  # Shown after a loan's last data, if no return is recorded.
_MOST_LENT_DAYS = 1000
_SWAP_QUARTERS = 4
_USUAL_HOURS = 10
_NIGHT_S = 6 * 3600
_STILL_NIGHT_S = 60  # Of movement, at most.


@dataclass(frozen=True)
class DayRule:
    """Ten hours is the usual least wear time of studies with activity monitors."""

    min_hours: float = _USUAL_HOURS
    needs_movement: bool = False
    counts_handovers: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.min_hours <= 24:
            raise SettingError(f"A valid day needs from 0 to 24 hours, not {self.min_hours:g}.")

    def __str__(self) -> str:
        still = "is not valid" if self.needs_movement else "is flagged, and still counts"
        return (
            f"A valid day has at least {self.min_hours:g} hours recorded (at the wrist, worn) "
            f"outside the diary's exclusions. On a chair that stood all night, "
            f"{min(self.min_hours, _USUAL_HOURS):g} of them must be after 06:00. "
            f"A day with no movement {still}."
            + (" The days of issue and return are not valid." if not self.counts_handovers else "")
        )


@dataclass(frozen=True, eq=False)
class Day:
    """A local day. `totals` lacks the quarter-hours in `excluded`, which has their reasons."""

    date: date
    length_s: float
    quarters: range
    totals: Totals
    excluded: dict[int, str]
    excluded_s: float
    rule: DayRule
    is_lent: bool = False  # The person had a node for some of it, by the study's register.
    handover: str = ""  # Why they had none for the rest.

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.totals)

    @property
    def usable_s(self) -> float:
        worn_s = self.summary["worn_s"]
        return float(self.summary["recorded_s"] if worn_s is None else worn_s)

    @property
    def is_still(self) -> bool:
        """Such a day may have been spent in another chair."""
        return bool(self.usable_s) and not self.summary["moving_s"]

    @property
    def is_missing(self) -> bool:
        """Nothing was recorded, and neither the diary nor a handover accounts for that."""
        is_excused = self.excluded_s or self.handover or len(self.excluded) == len(self.quarters)
        return not self.totals.quarters and not is_excused

    @property
    def is_long_enough(self) -> bool:
        return not self._shortfall()

    @property
    def is_valid(self) -> bool:
        return self.is_long_enough and not (self.is_still and self.rule.needs_movement)

    @property
    def note(self) -> str:
        """Why the day is not valid, or what else a reader should know of it."""
        notes = [self._shortfall(), "no movement" if self.is_still else ""]
        notes += [f"diary: {reason}" for reason in dict.fromkeys(self.excluded.values())]
        return "; ".join(filter(None, notes))

    def _shortfall(self) -> str:
        if not self.summary["recorded_s"]:
            return "all left out" if self.excluded_s else "nothing recorded"
        if self.handover and not self.rule.counts_handovers:
            return self.handover
        # A day on which the clocks go forward cannot have 24 hours.
        needed_s = min(self.rule.min_hours * 3600, self.length_s) - _ROUNDING_S
        if not self.usable_s or self.usable_s < needed_s:
            kind = "recorded" if self.summary["worn_s"] is None else "worn"
            return f"under {self.rule.min_hours:g} h {kind}"
        # A still night does not count, or a node that died after breakfast would give a valid day.
        if self._is_parked_all_night:
            hours = min(self.rule.min_hours, _USUAL_HOURS)
            if self.usable_s - _NIGHT_S < hours * 3600 - _ROUNDING_S:
                return f"under {hours:g} h recorded after 06:00"
        return ""

    @cached_property
    def _is_parked_all_night(self) -> bool:
        first = self.quarters.start
        night = summary_of(self.totals.between(first, first + _NIGHT_S // QUARTER_S))
        is_whole = night["recorded_s"] > _NIGHT_S - QUARTER_S
        return bool(is_whole and night["worn_s"] is None and night["moving_s"] < _STILL_NIGHT_S)


def _lent_days(loans: Sequence[Loan], zone: tzinfo, last_recorded: date | None) -> set[date]:
    days: set[date] = set()
    for loan in loans:
        first = loan.issued.astimezone(zone).date()
        if loan.returned:
            last = (loan.returned - timedelta(seconds=1)).astimezone(zone).date()
        else:
            last = min(datetime.now(zone).date(), max(first, last_recorded or first) + _OPEN_LOAN)
        days.update(
            first + timedelta(n) for n in range(min((last - first).days + 1, _MOST_LENT_DAYS))
        )
    return days


def _handover(loans: Sequence[Loan], quarters: range) -> str:
    """A node that is swapped for another leaves the day whole."""
    lacking = [q for q in quarters if not any(loan.holds(q) for loan in loans)]
    if len(lacking) <= _SWAP_QUARTERS:
        return ""
    return "day of issue" if lacking[0] == quarters.start else "day of return"


def judge_days(
    totals: Totals,
    zone: tzinfo,
    rule: DayRule,
    diary: Sequence[Exclusion],
    loans: Sequence[Loan] = (),
) -> list[Day]:
    """Every day from the first recorded to the last, and every day of the loans."""
    spans = [(exclusion.quarters(zone), exclusion.reason) for exclusion in diary]
    recorded = totals_by_day(totals, zone)
    lent, days = _lent_days(loans, zone, max(recorded, default=None)), []
    for day in sorted({*recorded, *lent}):
        whole, length_s = recorded.get(day) or Totals(), day_length_s(day, zone)
        first = int(datetime.combine(day, time(), zone).timestamp()) // QUARTER_S
        quarters = range(first, first + int(length_s) // QUARTER_S)
        excluded = {
            quarter: reason
            for span, reason in spans
            for quarter in range(max(span.start, quarters.start), min(span.stop, quarters.stop))
        }
        kept, excluded_ms = Totals(), 0
        for quarter, row in whole.quarters.items():
            if quarter in excluded:
                excluded_ms += row[RECORDED_MS]
            else:
                kept.add(quarter, row)
        lending = day in lent, _handover(loans, quarters) if day in lent else ""
        days.append(
            Day(day, length_s, quarters, kept, excluded, excluded_ms / 1000, rule, *lending)
        )
    return days
