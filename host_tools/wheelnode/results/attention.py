"""What needs someone's attention: one judgement, for the top of every page and for `pull`."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import groupby

from wheelnode.results.periods import Period
from wheelnode.results.valid_days import Day
from wheelnode.study import Study
from wheelnode.study.entries import NOT_NODES, PHONES
from wheelnode.study.index import from_us
from wheelnode.study.node_reports import LONGEST_SILENCE

_REFUSAL_SHOWN = timedelta(days=7)
_FEWEST_DAYS_TO_JUDGE = 3


def _named(days: Sequence[Day]) -> str:
    def name(day: date) -> str:
        return f"{day.day} {day:%b}"

    places = enumerate(day.date for day in days)
    runs = [
        [day for _, day in run] for _, run in groupby(places, lambda x: x[1].toordinal() - x[0])
    ]
    return ", ".join(" to ".join(map(name, sorted({run[0], run[-1]}))) for run in runs)


def of_days(period: Period, awaited_from: date = date.max) -> list[str]:
    """Days from `awaited_from` on may only be waiting on the node."""
    history, days, found = period.history, period.days, []
    if not history.is_dated:
        return []
    if missing := [day for day in days if day.is_missing and day.date < awaited_from]:
        found.append(
            f"Nothing was recorded on {len(missing)} of {len(days)} days ({_named(missing)}). "
            "The battery may have been flat, or the sensor off."
        )
    elif len(days) >= _FEWEST_DAYS_TO_JUDGE and history.totals.quarters and not period.valid_days:
        found.append(f"None of the {len(days)} days is valid.")
    if len(days) > 1 and (still := [day for day in days if day.is_still and day.is_long_enough]):
        what = "No propelling" if history.mount == "wrist" else "No movement"
        effect = " That lowers the averages." if any(day.is_valid for day in still) else ""
        found.append(f"{what} on {_named(still)}; another chair may have been used.{effect}")
    return found


class Attention:
    """All that a study knows beside its days. No sentence names another participant."""

    def __init__(self, study: Study, now: datetime | None = None) -> None:
        now = now or datetime.now(UTC)
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._awaited_from: dict[tuple[str, str | None], date] = {}
        phones_heard: dict[str, datetime] = {}
        for state in study.node_states(now, of_all_users=True):
            code, heard = state.participant, state.last_heard
            if state.node.startswith(PHONES) and heard:
                phones_heard[code] = max(heard, phones_heard.get(code, heard))
            notes = (note.rstrip(".").replace("`", "") for note in state.attention)
            self._notes[code] += [f"Node {state.node}: {x[:1].lower()}{x[1:]}." for x in notes]
            if state.is_out:
                self._awaited_from[code, state.mount] = heard.date() if heard else date.min
        with study.index.reading() as db:
            for code, at_us, reason in db.execute("SELECT * FROM refusals"):
                if now - (at := from_us(at_us)) < _REFUSAL_SHOWN:
                    self._notes[code].append(f"An upload was refused on {at.day} {at:%b}: {reason}")
            for (code,) in db.execute(
                "SELECT DISTINCT participant FROM access_tokens WHERE phone != 'null'"
            ):
                if (silence := now - phones_heard.get(code, now)) > LONGEST_SILENCE:
                    self._notes[code].append(
                        f"The phone was not heard from for {silence.days} days."
                    )
            query = (
                "SELECT participant, node, facts FROM analyses JOIN placements ON id = placement"
            )
            for code, node, facts in db.execute(f"{query} WHERE facts LIKE '{{\"error\"%'"):
                whose = "A recording" if node.startswith(NOT_NODES) else f"The logs of node {node}"
                why = json.loads(facts)["error"].replace(f"{study.index.logs.as_posix()}/", "")
                self._notes[code].append(f"{whose} cannot be used: {why}")

    def of(self, code: str, periods: Sequence[Period]) -> list[str]:
        """`periods` has one for each of the person's sensors."""
        found = []
        for period in periods:
            if period.history.totals.quarters:
                lead = f"On the {period.history.mount}: " if len(periods) > 1 else ""
                awaited_from = self._awaited_from.get((code, period.history.mount), date.max)
                found += [lead + each for each in of_days(period, awaited_from)]
        if not any(period.history.totals.quarters for period in periods):
            found.append("No data has arrived.")
        return found + self.of_devices(code)

    def of_devices(self, code: str) -> list[str]:
        return list(dict.fromkeys(self._notes[code]))
