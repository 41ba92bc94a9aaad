"""A study's page: the participants side by side, and the nodes."""

from collections import Counter
from collections.abc import Sequence

from wheelnode.analysis.measures import ALL_MEASURES, HEADLINES
from wheelnode.results.history import History
from wheelnode.results.periods import Period
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Bar, Chart, Section, Table, Text
from wheelnode.results.report.measures import distance_error, measures_of
from wheelnode.results.report.words import Units
from wheelnode.study import NodeState
from wheelnode.study.entries import NOT_NODES

_LISTED = (*HEADLINES, "mean_speed_mps", "median_bout_s")


def names_of(histories: Sequence[History]) -> dict[History, str]:
    """The code, and as much more as tells a person's sensors apart."""
    people = Counter(history.name for history in histories)
    mounts = Counter((history.name, history.mount) for history in histories)
    return {
        history: history.name
        + (f", {history.mount}" if people[history.name] > 1 else "")
        + (f" {' '.join(history.nodes)}" if mounts[history.name, history.mount] > 1 else "")
        for history in histories
    }


def _bar(name: str, period: Period | None, key: str, units: Units) -> Bar:
    if period is None:
        return Bar(name, None, "no data")
    if not period.valid_days:
        return Bar(name, None, "no valid day")
    measure = measures_of(period.history, units)[key]
    text = measure.with_basis(period)
    if text is None:
        return Bar(name, None, "not measured")
    if measure.name == "estimated_distance_m":
        text += f", estimated ({distance_error(period.history)})"
    text += " of wheel travel" if measure.name == "wheel_travel_m" else ""
    is_experimental = period.is_experimental(measure.name)
    return Bar(name, period.figure(measure.name), text, is_experimental=is_experimental)


class Comparison:
    """Takes one period at a time, and keeps only what the page shows of it."""

    def __init__(self, units: Units) -> None:
        self._units = units
        self.seen: set[str] = set()
        self._bars: dict[str, list[Bar]] = {}
        self._rows: dict[str, list[str | Text]] = {}
        self._sources: list[list[str]] = []

    def add(self, name: str, period: Period | None, anchor: str) -> None:
        """`anchor` leads to the person's own page."""
        bars = self._bars[name] = [_bar(name, period, key, self._units) for key in _LISTED]
        has_days = period and period.valid_days
        self._rows[name] = [
            Text(name, anchor=anchor),
            words.dates(period) if period else "no data",
            f"{len(period.valid_days)} of {len(period.days)}" if period else "0",
            *(Text(bar.text if has_days else "-", bar.is_experimental) for bar in bars),
        ]
        if period and period.history.totals.quarters:
            self._sources.append([name, *self._settings_and_notes(period)])

    def _settings_and_notes(self, period: Period) -> list[str]:
        history, reasons = period.history, dict[str, list[str]]()
        for measure in (measures_of(history, self._units)[key] for key in _LISTED):
            if period.figure(measure.name) is None:
                reasons.setdefault(period.why_absent(measure.name), []).append(
                    measure.title.lower()
                )
        absent = [f"No {', '.join(titles)}, as {why}." for why, titles in reasons.items()]
        notes = self._units.text(" ".join([*absent, *history.warnings])) or "None"
        bouts = f"{history.settings['pause_s']:g} s, {history.settings['min_bout_s']:g} s"
        if history.settings.get("bout_rule") == "sonenblum":
            bouts = "Sonenblum's rule"
        return [history.settings["model"], history.settings["timezone"], bouts, notes]

    def section(self, held_up: Sequence[str]) -> Section:
        section, names = Section("Participants"), sorted(self._rows)
        if held_up:
            section.text.append(
                Text(f"Left out until the diary is corrected: {', '.join(held_up)}.")
            )
        elif not self._sources:
            section.text.append(Text("No data has arrived for this period. Sync or pull a node."))
        if not self._sources:
            return section
        said = (
            "Figures are averages over each person's valid days. A code opens that person's page."
        )
        section.text.append(Text(said))
        titles = [
            ALL_MEASURES[key].title + (" a day" if key in HEADLINES else "") for key in _LISTED
        ]
        for at, title in enumerate(titles[: len(HEADLINES)]):
            chart = Chart(title, ("Participant", title), [self._bars[name][at] for name in names])
            section.charts += [chart] if chart.tells_something else []
        head = ["Participant", "Period", "Valid days", *titles]
        section.tables.append(Table("Side by side", head, [self._rows[name] for name in names]))
        return section

    def sources(self) -> Table:
        head = ["Participant", "Model", "Time zone", "Pause, shortest bout", "Notes"]
        return Table("Settings and notes", head, sorted(self._sources))


def nodes(states: Sequence[NodeState]) -> Section:
    def heard(state: NodeState) -> str:
        at = state.last_heard
        link = "Bluetooth" if state.link == "ble" else state.link
        return f"{words.full_date(at.date())} {at:%H:%M} UTC, by {link}" if at else "never"

    rows = [
        [
            state.node,
            state.participant,
            state.mount or "not known",
            heard(state),
            "not known" if state.battery_percent is None else f"{state.battery_percent:.0f}%",
            state.firmware or "not known",
        ]
        for state in states
        if not state.node.startswith(NOT_NODES)
    ]
    head = ["Node", "Participant", "Mount", "Last heard", "Battery", "Firmware"]
    if not rows:
        return Section("Nodes", [Text("The study has no nodes yet.")])
    return Section("Nodes", tables=[Table("As last heard", head, rows)])
