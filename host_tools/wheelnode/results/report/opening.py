"""The top of a person's page: the period in plain words, a few figures, and the days."""

from wheelnode.analysis.measures import HEADLINES
from wheelnode.results.periods import Period
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Figure, Table, Text
from wheelnode.results.report.measures import Shown, distance_error, fewer_days
from wheelnode.results.valid_days import Day

_WRIST_LIMIT = "A wrist cannot tell when someone else pushed the chair, or a motor drove it."


def title(period: Period) -> str:
    if len(period.days) == 1:
        return "A day in the chair" if period.valid_days else "A recording of the chair"
    return "A week in the chair" if 7 <= len(period.days) <= 8 else "Days in the chair"


def each_day(period: Period) -> str:
    """The words after a total that make it a daily mean, if it is one."""
    return " a day" if len(period.valid_days) > 1 else ""


def plain_words(period: Period, measures: dict[str, Shown]) -> list[Text]:
    history, valid = period.history, period.valid_days
    if not period.totals["recorded_s"]:
        if any(day.excluded_s for day in period.days):
            return [Text("The diary leaves out all that was recorded in this period.")]
        return [Text("Nothing is known of how the chair was used in this period.")]
    if period.totals["worn_s"] == 0:
        return [Text("The sensor was not worn, so nothing is known of how the chair was used.")]
    if len(valid) > 1:
        when = "On an average day"
    elif valid and len(period.days) > 1:
        when = f"On {words.day_name(valid[0].date, history.is_dated)}"
    else:
        state = "worn" if period.totals["worn_s"] else "recorded"
        when = f"In the {words.duration(period.totals[f'{state}_s'])} {state},"
    is_wrist = history.mount == "wrist"
    limit = [Text(_WRIST_LIMIT)] if is_wrist else []
    if not period.totals["moving_s"]:
        still = "this arm did not propel the chair" if is_wrist else "the chair did not move"
        return [Text(f"{when} {still}.", period.is_experimental("moving_s")), *limit]

    count = period.figure("bouts")
    bouts = "" if count is None else f", in {words.counted(count, 'bout')}"
    moves = "this arm propelled the chair" if is_wrist else "the chair moved"
    moved = f"{when} {moves} for {measures['moving_s'].of(period)}{bouts}."
    said = [Text(moved, period.is_experimental("moving_s"))]
    if distance := measures["distance_m"].of(period):
        speed = measures["mean_speed_mps"].of(period)
        how = f"{distance}, at {speed} on average" if speed else distance
        name = measures["distance_m"].name
        if name == "estimated_distance_m":
            how = f"an estimated {distance} ({distance_error(history)})"
        went = "The sensor's wheel rolled" if name == "wheel_travel_m" else "It went"
        said.append(Text(f"{went} {how}.", period.is_experimental(name)))
    if pushes := period.figure("pushes"):
        pushed = f"That took {words.counted(pushes, 'push', 'pushes')}."
        said.append(Text(pushed, period.is_experimental("pushes")))
    if len(valid) > 1:
        most = max(valid, key=lambda day: day.summary["moving_s"])
        name, time = words.day_name(most.date, history.is_dated), most.summary["moving_s"]
        busiest = f"{moves.capitalize()} most on {name}, for {words.duration(time)}."
        said.append(Text(busiest, period.is_experimental("moving_s")))
    return said + limit


def basis(period: Period) -> list[str]:
    """Which days the figures come from."""
    valid, days = len(period.valid_days), len(period.days)
    if not valid:
        said = ["These are totals, not daily averages, as there is no valid day."]
    elif days == 1:
        said = ["These figures come from 1 valid day."]
    else:
        kind = "Averages use" if valid > 1 else "These figures come from"
        said = [f"{kind} {words.counted(valid, 'valid day')} of {days}."]
    return [*said, "A bout is one spell of moving."] if period.totals["recorded_s"] else []


def figures(period: Period, measures: dict[str, Shown]) -> list[Figure]:
    found = []
    for measure in (measures[name] for name in HEADLINES):
        value = measure.of(period)
        daily = ", ".join(
            filter(None, [each_day(period).strip(), fewer_days(period, measure.name)])
        )
        note = daily if value else period.why_absent(measure.name)
        is_experimental = bool(value) and period.is_experimental(measure.name)
        found.append(Figure(measure.title, value, note, is_experimental))
    return found


def _cell(day: Day, measure: Shown) -> str:
    if (value := day.summary[measure.name]) is None:
        if day.summary["worn_s"] == 0:
            return "not worn"
        return "not known" if day.summary["recorded_s"] else "-"
    return measure.wording(value)


def day_table(period: Period, measures: dict[str, Shown]) -> Table:
    shown = [measures[name] for name in ("recorded_s", "worn_s", *HEADLINES)]
    shown = [m for m in shown if any(day.summary[m.name] is not None for day in period.days)]
    rows = [
        [
            words.day_name(day.date, period.history.is_dated),
            *(_cell(day, measure) for measure in shown),
            ("Yes" if day.is_valid else "No") + (f" ({day.note})" if day.note else ""),
        ]
        for day in period.days
    ]
    return Table("Day by day", ["Day", *(m.heading(period) for m in shown), "Valid day"], rows)
