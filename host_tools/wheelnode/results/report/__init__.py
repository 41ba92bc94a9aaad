"""Self-contained pages on a recording, a participant or a study. See docs/report.md.

`person_page` and `study_page` give HTML as a string. Their histories come from
`wheelnode.results.sources`.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Any

from wheelnode.errors import InputError, SettingError
from wheelnode.results.attention import Attention, of_days
from wheelnode.results.history import History
from wheelnode.results.periods import Period, periods_of
from wheelnode.results.report import closing, opening, words
from wheelnode.results.report import study as of_study
from wheelnode.results.report.blocks import Absent, Section
from wheelnode.results.report.hours import hour_grid
from wheelnode.results.report.measures import measures_of
from wheelnode.results.report.pages import check_target, plain_page, save, templates
from wheelnode.results.report.signals import Signals, signal_data
from wheelnode.results.report.topics import Topics
from wheelnode.results.report.trials import trial_section
from wheelnode.results.report.words import Units
from wheelnode.results.sources import Loaded
from wheelnode.results.trials import is_of_trials, trials_of
from wheelnode.study import Study

__all__ = [
    "Signals",
    "Units",
    "check_target",
    "page_of",
    "person_page",
    "plain_page",
    "save",
    "study_page",
]

_METRIC = Units()


def _account(periods: list[Period], at: int, units: Units) -> dict[str, Any]:
    """The contents of the page for `periods[at]`."""
    period, history = periods[at], periods[at].history
    measures = measures_of(history, units)
    topics = Topics(period, measures, units).all() if period.totals["recorded_s"] else []
    sections = [topic for topic in topics if isinstance(topic, Section)]
    if at:
        sections.append(closing.change(periods[: at + 1], measures))
    quarters = range(period.days[0].quarters.start, period.days[-1].quarters.stop)
    trials = trials_of(history, quarters)
    return {
        "history": history,
        "title": opening.title(period),
        "dates": words.dates(period),
        "which": f"period {at + 1} of {len(periods)}" if len(periods) > 1 else "",
        "plain_words": opening.plain_words(period, measures),
        "basis": opening.basis(period),
        "figures": opening.figures(period, measures) if period.totals["recorded_s"] else [],
        "grid": hour_grid(period),
        "is_moving_experimental": period.is_experimental("moving_s"),
        "days": opening.day_table(period, measures),
        "trials": trial_section(trials, history, units) if trials else None,
        "sections": sections,
        "absent": [topic for topic in topics if isinstance(topic, Absent)],
        "method": closing.method(period, units),
    }


def _chosen(every: Iterable[list[Period]], period: int | None) -> list[tuple[list[Period], int]]:
    """Each history's periods and the place of the one to show, if it has that many."""
    return [(x, (period or len(x)) - 1) for x in every if x and len(x) >= (period or 0)]


def _visit_page(histories: Sequence[History], units: Units, **page: object) -> str:
    """The page of a clinic visit. Of several mounts, it shows the one with most measures."""
    best = min(histories, key=lambda history: len(history.absent))
    histories = [history for history in histories if history.mount == best.mount]
    trials = [trial for history in histories for trial in trials_of(history)]
    names = " and ".join(dict.fromkeys(history.name for history in histories))
    dates = dict.fromkeys(words.dates(each) for x in histories for each in periods_of(x))
    section = trial_section(trials, best, units)
    warnings = dict.fromkeys(text for history in histories for text in history.warnings)
    notes = [*map(units.text, warnings), f"Model: {best.settings['model']}."]
    about = f"{names} · {', '.join(dates)} · sensor on the {best.mount}"
    return plain_page("Wheeling tests", about, [section], notes=notes, **page)


def person_page(
    histories: Sequence[History],
    units: Units = _METRIC,
    period: int | None = None,
    *,
    signals: Signals | None = None,
    attention: Attention | None = None,
    links: Callable[[int], Sequence[tuple[str, str]]] = lambda _periods: (),
) -> str:
    """On one person's latest period, or that numbered from 1, for each of their sensors in turn.

    Trials with no valid day around them are a clinic visit, which has a page of its own.
    """
    every = [periods_of(history) for history in histories]
    chosen, most = _chosen(every, period), max(map(len, every))
    if not chosen:
        raise SettingError(f"There is no such period, as there are {most}; give a lower number.")
    shown = [periods[at] for periods, at in chosen]
    if attention:
        troubles = attention.of(histories[0].name, shown)
    else:
        troubles = [trouble for each in shown for trouble in of_days(each)]
    page: dict[str, Any] = {"troubles": [*map(units.text, troubles)], "links": links(most)}
    last = histories[-1]
    view = signal_data(last, last.parts[-1], signals) if signals else None
    page |= {"signals": view, "experimental": last.experimental}
    is_long = any(day.is_valid for history in histories for day in history.days)
    of_visit = [history for history in histories if is_of_trials(history)]
    if of_visit and not is_long:
        return _visit_page(of_visit, units, **page)
    accounts = [_account(periods, at, units) for periods, at in chosen]
    template = templates().get_template("person.html")
    return template.render(accounts=accounts, units=units, **page)


def study_page(
    study: Study,
    histories: Iterable[History],
    units: Units = _METRIC,
    period: int | None = None,
    held_up: Sequence[str] = (),
) -> str:
    """Compares each participant's latest period, or that numbered from 1, and holds it too."""
    attention, table = Attention(study), of_study.Comparison(units)
    troubles = {
        code: attention.of_devices(code) if code in held_up else attention.of(code, [])
        for code in study.participants()
    }
    weeks: dict[str, str] = {}
    rule = None
    for code, group in groupby(histories, lambda history: history.name):
        own = list(group)
        chosen, rule = _chosen(map(periods_of, own), period), own[0].choices.rule
        shown = {periods[at].history: periods[at] for periods, at in chosen}
        found = attention.of(code, [*shown.values()]) if shown else attention.of_devices(code)
        troubles[code] = [*map(units.text, found)]
        anchor = f"week-{len(weeks) + 1}" if shown else ""
        for history, name in of_study.names_of(own).items():
            table.add(name, shown.get(history), anchor)
        if shown:
            accounts = [_account(periods, at, units) for periods, at in chosen]
            week = templates().get_template("accounts.html")
            weeks[anchor] = week.render(accounts=accounts, units=units, troubles=troubles[code])
        table.seen.add(code)
    for code in troubles.keys() - table.seen - set(held_up):
        table.add(code, None, "")
    return (
        templates()
        .get_template("study.html")
        .render(
            name=study.folder.resolve().name,
            participants=words.counted(len(study.participants()), "participant"),
            which=f"period {period}" if period else "latest period",
            troubles=[f"{code}: {' '.join(own)}" for code, own in troubles.items() if own],
            sections=[table.section(held_up), of_study.nodes(study.node_states())],
            rule=rule,
            sources=table.sources(),
            weeks=weeks,
        )
    )


def page_of(
    loaded: Loaded,
    participant: str | None,
    units: Units,
    period: int | None,
    signals: Signals | None,
) -> str:
    if not loaded.study:
        return person_page(list(loaded.histories), units, period, signals=signals)
    if participant is None:
        return study_page(loaded.study, loaded.histories, units, period, held_up=loaded.held_up)
    if not (histories := list(loaded.histories)):
        raise InputError(f"Nothing has arrived from {participant}; sync or pull first.")
    return person_page(histories, units, period, attention=Attention(loaded.study))
