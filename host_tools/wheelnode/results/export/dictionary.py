"""Every exported table, and each column that is no measure. docs/export.md is made from this."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from wheelnode.analysis.measures import MEASURES, PERIOD_MEASURES, SPEED_BANDS, Measure, unit_of

# What a column holds in place of a unit, where its name gives none.
_KINDS = {
    "text": "participant mount node model direction propulsion style manoeuvre exercise note start "
    "experimental valid_day_rule class trial",
    "date": "date first_date last_date",
    "true/false": "moving on_spot excluded valid no_movement",
}

_WHOSE = {
    "participant": "The participant's code, or outside a study the name of the recording.",
    "mount": "Where the sensor was: `wheel`, `frame` or `wrist`.",
    "node": "In a study, the node, or those that took over from one another.",
}
_RECORDING = {"recording": "Which of the participant's recordings at this mount, from 1."}
_PLACE = {
    "date": "The local day on which it starts. Empty if the recording has no dates.",
    "unix_s": "When it starts, from 1970 in UTC. Empty if the recording has no dates.",
    "excluded": "Whether it starts in time that the diary leaves out.",
}
_SPAN = {
    "start_s": "Its start, from the recording's first sample.",
    "end_s": "Its end, from the recording's first sample.",
}
# Columns that several tables have, which the manual lists once.
SHARED = _WHOSE | _RECORDING | _PLACE | _SPAN


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    is_text: bool = False

    @property
    def unit(self) -> str:
        if self.is_text:
            return "text"
        for kind, names in _KINDS.items():
            if self.name in names.split():
                return kind
        name = self.name.removesuffix("_per_day")
        return unit_of(name) if name == self.name else f"{unit_of(name)} a day"


@dataclass(frozen=True)
class Table:
    """`of_measure` gives a measure's column, in a table that has them all."""

    rows: str
    own: dict[str, str]
    of_measure: Callable[[Measure], Column] | None = None
    after: dict[str, str] = field(default_factory=dict)

    def columns(self, classes: Iterable[Measure] = ()) -> list[Column]:
        own = [Column(*item) for item in self.own.items()]
        if not self.of_measure:
            return own
        measures = list(MEASURES.values())
        if self.of_measure is _of_a_period:
            measures.sort(key=lambda measure: measure.is_daily)
        after = [Column(*item) for item in self.after.items()]
        return [*own, *map(self.of_measure, measures), *after, *map(self.of_measure, classes)]


def period_column(measure: Measure) -> str:
    return f"{measure.name}_per_day" if measure.is_daily else measure.name


def _of_a_period(measure: Measure) -> Column:
    lead = "The mean over valid days. " if measure.is_daily else ""
    return Column(period_column(measure), lead + measure.meaning)


def _as_it_is(measure: Measure) -> Column:
    return Column(measure.name, measure.meaning)


def _of_period(*names: str) -> dict[str, str]:
    return {name: PERIOD_MEASURES[name].meaning for name in names}


_SUMMARY = {name: measure.meaning for name, measure in MEASURES.items()}
_EVENT = _WHOSE | _RECORDING | _PLACE
_AXES = "xyz"
SPREAD_MEASURES = ("moving_s", "distance_m", "wheel_travel_m", "bouts", "pushes")

TABLES = {
    "periods": Table(
        "A row for each participant, mount and period. Its figures come from valid days alone, "
        "and are empty if there are none. Each measure that adds up has a column "
        "`<measure>_per_day`, its mean over the valid days.",
        _WHOSE
        | {
            "period": "Its number, from 1 for the earliest.",
            "first_date": "Its first day.",
            "last_date": "Its last day.",
            "days": "Days from the first to the last, recorded or not.",
            "valid_days": "Those that meet the rule.",
            "no_movement_days": "Days on which no movement was recorded, valid or not.",
            **_of_period("mean_speed_mps", "median_bout_s"),
            "logged_bouts": "How many bouts that is. Days known by their totals alone add none.",
            **_of_period("median_cadence_per_min", "median_push_distance_m"),
            "distance_error_percent": "The error of `estimated_distance_m` on real chairs, where "
            "it is known.",
            "experimental": "The measures that rest on simulation alone, with spaces between. "
            "This holds for every table.",
            "model": "The name of each model that made the figures.",
            "valid_day_rule": "The rule, in words.",
        },
        _of_a_period,
        {period_column(each): each.meaning for each in list(PERIOD_MEASURES.values())[4:]}
        | {
            f"sd_{name}_per_day": f"The standard deviation of `{name}` between the valid days."
            for name in SPREAD_MEASURES
        }
        | {
            "missing_days": "Days with nothing recorded, but for those of issue and return and "
            "those that the diary leaves out.",
            "left_wheel_percent": "With a sensor on each wheel, the left one's share of their "
            "travel. It tells of turning, and not of how hard each arm works.",
        },
    ),
    "days": Table(
        "A row for each local day from the first to the last, and of each loan, with every "
        "measure. Time that the diary leaves out is in none of them.",
        _WHOSE
        | {
            "date": _PLACE["date"],
            "day_s": "The length of the day: 23 or 25 hours when the clocks change.",
            "valid": "Whether the day meets the rule.",
            "no_movement": "Whether time was recorded, and none of it moving.",
            "note": "Why the day is not valid or is flagged, and the diary's reasons.",
            "excluded_s": "Recorded time that the diary leaves out.",
            "logged_s": "The part of `recorded_s` for which there are samples. The rest is the "
            "node's own count, and has no rows in the tables of events.",
        },
        _as_it_is,
        _of_period(*PERIOD_MEASURES),
    ),
    "hours": Table(
        "A row for each local hour of which some was recorded and kept, with every measure.",
        _WHOSE
        | {
            "date": _PLACE["date"],
            "hour": "The hour of the local clock, from 0 to 23.",
            "start": "Its start in ISO 8601 with the offset, which tells a repeated hour apart.",
        },
        _as_it_is,
    ),
    "bouts": Table(
        "A row for each bout.",
        _EVENT
        | _SPAN
        | {
            "moving_s": "Its length without its short pauses.",
            "distance_m": "The distance travelled in it.",
            "pushes": "The pushes in it.",
            "turns": "The turns that end in it.",
            "roughness_mps2": "Its vibration, as the measure of that name.",
            "wheel_travel_m": "What the sensor's own wheel rolled in it.",
            "wheel_speed_mps": "That over its length.",
            "peak_speed_mps": "That wheel's highest speed over a second.",
            **{name: f"Its moving time at {band}." for name, band in SPEED_BANDS.items()},
        },
    ),
    "pushes": Table(
        "A row for each push.",
        _EVENT
        | {
            "time_s": "Its peak, from the recording's first sample.",
            "cadence_per_min": "60 over the seconds to the next push. Empty if those exceed 3.",
            "distance_m": "The distance to the next push. Empty where cadence is.",
            "hand_on_s": "When the hand took the rim, where a wheel sensor can tell.",
            "hand_off_s": "When the hand let go, where a wheel sensor can tell.",
            "style": "Where a wrist and a wheel give one account, that of its stretch.",
        },
    ),
    "turns": Table(
        "A row for each turn.",
        _EVENT
        | _SPAN
        | {
            "direction": "`left` or `right`.",
            "angle_deg": "The change of heading.",
            "radius_m": "The distance travelled over the angle in radians.",
            "on_spot": "Whether that radius is under 0.2 m.",
        },
    ),
    "stretches": Table(
        "A row for each stretch of movement, which ends at a stop, after ten seconds or with its "
        "quarter-hour.",
        _EVENT
        | _SPAN
        | {
            "propulsion": "`self`, `attendant`, `motor` or `unsure`. Wheel and frame only.",
            "style": "`arc`, `semicircular`, `single-loop`, `double-loop` or `unsure`. Wrist only.",
            "distance_m": "The distance travelled in it.",
            "pushes": "The pushes in it.",
            "wheel_travel_m": "What the sensor's own wheel rolled in it.",
        },
    ),
    "holds": Table(
        "A row for each hold timed at the wrist. It does not show that pressure was relieved.",
        _EVENT
        | _SPAN
        | {
            "held_s": "Its length.",
            "session": "The number of its session within the recording, from 1.",
            "exercise": "A lean `forward` or to the `side`, a `lift`, or `unsure`.",
        },
    ),
    "relief_sessions": Table(
        "A row for each session of pressure-relief exercises, from its first hold to its last.",
        _EVENT
        | _SPAN
        | {
            "session": "Its number within the recording, from 1.",
            "holds": "The holds timed in it.",
            "held_s": "Their lengths, added up.",
            "since_last_s": "From the end of the session before. Empty for the first.",
        },
    ),
    "trials": Table(
        "A row for each run of a named trial. Each figure is over its whole time, stops included.",
        _WHOSE
        | {
            "trial": "The name of its condition.",
            "repeat": "Its number among the runs of that name, from 1.",
            "duration_s": "As labelled, or on a course from setting off until that is covered.",
            "distance_m": "The distance travelled in it.",
            "speed_mps": "That over its duration.",
            "peak_speed_mps": "The highest speed over a second.",
            "pushes": "The pushes in it.",
            "cadence_per_min": "Those over its duration.",
            "distance_per_push_m": "Its distance over its pushes.",
            "wheel_travel_m": "What the sensor's own wheel rolled in it.",
            "course_m": "The length over which it was timed, if it has one.",
            "start_s": _SPAN["start_s"],
            "note": "Why its figures are empty, where the recording could otherwise tell them.",
        },
    ),
    "episodes": Table(
        "A row for each episode of a class that a lab's own model was trained for.",
        _EVENT | _SPAN | {"class": "The name that the lab gave it."},
    ),
    "epochs": Table(
        "A row for each 80 ms for which there are samples.",
        _WHOSE
        | _RECORDING
        | {
            "time_s": "Its middle, from the recording's first sample.",
            "jerk": "How fast acceleration changed, whatever its direction.",
            "moving": "Whether the chair moved.",
            "speed_mps": "The speed of the chair's centre; forward is positive.",
            "yaw_dps": "The chair's rate of turn; left is positive.",
            "manoeuvre": "`idle`, `accelerating`, `slowing`, `constant`, `left_turn`, "
            "`right_turn`, `left_spot_turn` or `right_spot_turn`, as in the measures so named.",
            "wheel_speed_mps": "The speed of the sensor's own wheel; forward is positive.",
        },
    ),
    "samples": Table(
        "A file for each recording, and a row for each sample, in the sensor's own axes.",
        {
            "time_s": "From 1970 in UTC, or from the first sample if the recording has no dates.",
            **{f"a{axis}_g": f"Acceleration along {axis}." for axis in _AXES},
            **{f"g{axis}_dps": f"Rate about {axis}. Left out with no gyroscope." for axis in _AXES},
            "pressure_pa": "The pressure of the air, not of the seat. Left out with no barometer.",
        },
    ),
}


def as_markdown() -> str:
    def listing(title: str, about: str, meanings: dict[str, str]) -> str:
        rows = [
            f"| `{name}` | {Column(name, '').unit} | {text} |" for name, text in meanings.items()
        ]
        head = [f"### {title}", "", about, "", "| Name | Unit | Meaning |", "|---|---|---|"]
        return "\n".join(head + rows) + "\n"

    sections = [
        listing("Measures", "Of a summary, a day or an hour.", _SUMMARY),
        listing("Shared columns", "These mean the same wherever they are.", SHARED),
    ]
    for name, table in TABLES.items():
        every = table.own | table.after
        own = {column: text for column, text in every.items() if SHARED.get(column) != text}
        shared = ", ".join(f"`{column}`" for column in table.own if column not in own)
        about = table.rows + (f" It shares {shared}." if shared else "")
        sections.append(listing(f"`{name}`", about, own))
    return "\n".join(sections)
