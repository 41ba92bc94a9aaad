"""The end of a person's page: change against an earlier period, and how it was all measured."""

from collections.abc import Sequence

from wheelnode.analysis.measures import HEADLINES, PERIOD_MEASURES, STANDALONE
from wheelnode.results.history import History
from wheelnode.results.periods import Period
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Bar, Chart, Section, Table, Text
from wheelnode.results.report.measures import Shown
from wheelnode.results.report.words import Units

_MOST_PERIODS_SHOWN = 12
_STANDALONE = {measure.name: measure.title.lower() for measure in STANDALONE}
_COMPARED = (
    *HEADLINES,
    "turns",
    *(name for name, measure in PERIOD_MEASURES.items() if not measure.is_daily),
    "longest_bout_s",
    "holds",
    *_STANDALONE,
)
_SHOWN_BY_DAY = ("moving_s", "pushes", "worn_s", *_STANDALONE)
_WAYS = {
    "hands": "By both hands",
    "one-arm": "By one arm",
    "feet": "By foot",
    "assisted": "With power assist",
    "powered": "By motor",
}
# Topics that may rest on simulation alone, each under the measure that tells whether it does.
_EXPERIMENTAL_TOPICS = {
    "moving_s": "moving or still, and so every figure",
    "pushes": "pushes",
    "attendant_s": "being pushed by someone",
    "motor_s": "being driven by a motor",
    "uphill_s": "slopes",
    "arc_pushes": "push style",
    "worn_s": "whether the sensor was worn",
    "holds": "holds",
    "exercise": "the kinds of exercise",
} | _STANDALONE


def _difference(measure: Shown, before: float, now: float) -> str:
    if measure.wording(before) == measure.wording(now) or abs(now - before) < 0.005 * before:
        return "about the same"
    if not before:
        return "up from none"
    return f"{'up' if now > before else 'down'} {abs(now - before) / before:.0%}"


def change(periods: Sequence[Period], measures: dict[str, Shown]) -> Section:
    """The last of the periods against the one before it."""
    earlier, period = periods[-2:]
    section = Section("Change")
    has_days = bool(earlier.valid_days and period.valid_days)
    rows = []
    compared = (*_COMPARED, *(each.name for each in period.history.classes))
    for name in compared:
        measure = measures[name]
        before, now = earlier.figure(measure.name), period.figure(measure.name)
        if before is not None and now is not None and (has_days or not measure.is_daily):
            values = [measure.with_basis(earlier), measure.with_basis(period)]
            rows.append(
                [measure.heading(period, " a day"), *values, _difference(measure, before, now)]
            )
    counts = [words.counted(len(each.valid_days), "valid day") for each in (earlier, period)]
    said = f"The earlier period, {words.dates(earlier)}, has {counts[0]}. This one has {counts[1]}."
    if has_days:
        said += " Days differ, so a small change may be chance."
    else:
        said += " Daily figures need a valid day in both."
    section.text.append(Text(said))
    if rows:
        head = ["Measure", "Earlier", "This period", "Change"]
        section.tables.append(Table("Against the earlier period", head, rows))  # type: ignore[arg-type]
    if len(periods) > 2:
        bars = []
        for each in periods[-_MOST_PERIODS_SHOWN:]:
            moving_s = each.figure("moving_s") if each.valid_days else None
            text = "no valid day" if moving_s is None else words.duration(moving_s)
            bars.append(Bar(words.full_date(each.days[0].date), moving_s, text))
        head_of_chart = ("Period from", "Time moving a day")
        title, is_experimental = "Time moving a day, by period", period.is_experimental("moving_s")
        chart = Chart(title, head_of_chart, bars, "", is_experimental)
        section.charts += [chart] if chart.tells_something else []
    return section


def _bout_rule(history: History) -> str:
    settings = history.settings
    if settings.get("bout_rule") == "sonenblum":
        return "Sonenblum's rule: 0.61 m in 5 s starts a bout, and under 0.76 m in 15 s ends it."
    return (
        f"A pause of {settings['pause_s']:g} s ends a bout, and movement of under "
        f"{settings['min_bout_s']:g} s is none."
    )


def method(period: Period, units: Units) -> dict[str, str]:
    history, settings = period.history, period.history.settings
    side = settings.get("side") if history.mount != "frame" else None
    place = " ".join(filter(None, [side, history.mount]))
    facts = {"Sensor": f"On the {place}" + "".join(f", node {node}" for node in history.nodes)}
    if history.watch:
        facts["Sensor"] += (
            f". Pushes, their style and holds are from the wrist, node {history.watch}. Where the "
            "watch was off, the wheel counted the pushes."
        )
    if history.mount == "wrist":
        facts["Sensor"] += ". It goes by the arm, and may miss time spent being pushed or driven."
    for name, key in {"Wheel diameter": "wheel_diameter_m", "Between wheels": "track_m"}.items():
        if history.mount == "wheel":
            facts[name] = "Not given" if settings.get(key) is None else units.size(settings[key])
    if settings.get("propulsion"):
        facts["Propelled"] = _WAYS.get(settings["propulsion"], settings["propulsion"])
    facts["Days"] = (
        f"From midnight to midnight, {settings['timezone']}"
        if history.is_dated
        else "Counted from the first sample, as the recording has no dates"
    )
    facts["Valid days"] = str(history.choices.rule)
    facts["Bouts"] = units.text(_bout_rule(history))
    facts["Typical"] = "The median: half were more, and half less."
    core = f", signal core {settings['core_version']}" if "core_version" in settings else ""
    facts["Model"] = f"{settings['model']}{core}"
    # Other measures have a section only if they are known for the whole period.
    shown = [n for n in period.told if n in _SHOWN_BY_DAY or period.totals.get(n, 0) is not None]
    topics = [
        topic
        for name, topic in _EXPERIMENTAL_TOPICS.items()
        if period.is_experimental(name) and name in shown
    ]
    facts["Experimental"] = (
        f"Tested on simulated movement only, and so less sure: {'; '.join(topics)}."
        if topics
        else "Nothing on this page."
    )
    return facts
