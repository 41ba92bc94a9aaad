"""The one table of measures. Summaries, the dictionary, the terminal and every page read from it.

A measure's name ends in its unit. The table's order is that of every summary and export.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from wheelnode_fw.core import steps
from wheelnode_fw.formats import totals as f
from wheelnode_fw.formats.totals import Totals

if TYPE_CHECKING:
    import pandas as pd

MPS2_A_MG = 0.00980665
NO_MEASURED_DISTANCE = f.NO_DISTANCE | f.ESTIMATED_DISTANCE
# In a turn a wheel goes further or less far than the centre, so that path needs the turning too.
NO_CENTRE_DISTANCE = NO_MEASURED_DISTANCE | f.NO_TURNS

SPEED_BAND_EDGES_MPS = (0.5, 1.0)  # About the median of daily bouts, and a slow walk.
SPEED_BANDS = {
    "slow_s": "under 0.5 m/s",
    "medium_s": "from 0.5 to under 1 m/s",
    "fast_s": "1 m/s or more",
}

NOT_WORN = "the sensor was not worn"
_OF_THE_WATCH = ("recorded_s", "worn_s", "not_worn_s")

_UNITS = {
    "s": "s",
    "m": "m",
    "g": "g",
    "pa": "Pa",
    "deg": "degrees",
    "dps": "degrees/s",
    "mps": "m/s",
    "mps2": "m/s²",
    "min": "1/min",
    "jerk": "g/s",
    "percent": "%",
}


def unit_of(name: str) -> str:
    return _UNITS.get(name.rpartition("_")[2], "count")


def untold(row: list[int]) -> int:
    """The row's bits of `UNKNOWN`, and those of what a frame node of 0.1.0 counts wrongly."""
    bits = row[f.UNKNOWN]
    is_refuted = bits & f.ESTIMATED_DISTANCE and f.is_of_first_release(bits)
    return bits | f.NO_DISTANCE | f.NO_SLOPE | f.NO_PROPULSION if is_refuted else bits


def is_unworn(row: list[int]) -> bool:
    """Whether a watch lay unworn for all the row's time, which then tells nothing of the person."""
    return not row[f.UNKNOWN] & f.NO_WEAR and 0 < row[f.RECORDED_MS] <= row[f.NOT_WORN_MS]


@dataclass(frozen=True)
class Measure:
    """A row of the table.

    Attributes:
        title: What a page calls it; `short` is for a terminal or a phone, where that differs.
        meaning: Its definition, for the dictionary.
        fields: Those of the totals that it comes from. It is their sum, with ms as s and mm as m,
            unless a `formula` is given their values.
        absent_if: The bits of `UNKNOWN` that make it absent. So does a field that was not stored.
        topic: The section of the report that words it, beside others. With none, it is shown by
            itself in the terminal, in the report and on the phone.
        adds_up: How the figures of days become that of a period. Only a `sum` has a daily mean.
        rests_on: For one that only a period has, the measure whose caveats it shares.
        output: The model's output behind it, which the model may mark as experimental.
        is_simulated: Whether it is experimental with any model.
        own_class: The lab's own class that it is of. Its field is that of the first class.
    """

    name: str
    title: str
    meaning: str
    fields: tuple[int, ...] = ()
    absent_if: int = 0
    topic: str = ""
    short: str = ""
    adds_up: Literal["sum", "max", "mean", "median"] = "sum"
    formula: Callable[..., float | None] | None = None
    rests_on: str = ""
    output: str = ""
    is_simulated: bool = False
    own_class: str = ""

    @property
    def unit(self) -> str:
        return unit_of(self.name)

    @property
    def label(self) -> str:
        return self.short or self.title

    @property
    def is_daily(self) -> bool:
        return self.adds_up == "sum"

    @property
    def divisor(self) -> int:
        return 1000 if self.unit in ("s", "m", "m/s") else 1

    def is_stored(self, row: list[int]) -> bool:
        """False if any of the row's time was counted before one of its fields existed."""
        if self.own_class:
            return self.own_class in f.class_names(row)
        return max(self.fields) < f.stored_fields(row)

    def of(self, row: list[int]) -> float | None:
        """None unless it could be told for all of the row's time."""
        is_empty = not row[f.RECORDED_MS] and self.name != "recorded_s"
        is_empty = is_empty or (is_unworn(row) and self.name not in _OF_THE_WATCH)
        if is_empty or untold(row) & self.absent_if or not self.is_stored(row):
            return None
        place = f.class_names(row).index(self.own_class) if self.own_class else 0
        values = [row[field + place] for field in self.fields]
        if self.formula:
            return self.formula(*values)
        return sum(values) / self.divisor if self.divisor > 1 else sum(values)


def _estimate_m(unknown: int, forward_mm: int, backward_mm: int) -> float | None:
    return (forward_mm + backward_mm) / 1000 if unknown & f.ESTIMATED_DISTANCE else None


def _roughness_mps2(vibration: int, moving_ms: int) -> float | None:
    if not moving_ms:
        return None
    mean_mg2 = 64 * vibration * steps.STEP_MS / moving_ms
    return round(float(mean_mg2**0.5) * MPS2_A_MG, 3)


def _time_and_distance(kind: Measure, ms: int, mm: int) -> tuple[Measure, Measure]:
    time = replace(kind, name=f"{kind.name}_s", meaning=f"Moving time {kind.meaning}.")
    distance = replace(kind, name=f"{kind.name}_m", meaning=f"Distance {kind.meaning}.")
    absent_if = kind.absent_if | NO_CENTRE_DISTANCE
    return replace(time, fields=(ms,)), replace(distance, fields=(mm,), absent_if=absent_if)


def _propelled(
    name: str, title: str, when: str, short: str = "", output: str = ""
) -> tuple[Measure, Measure]:
    at, when = f.PROPULSIONS.index(name), f"in stretches {when}"
    kind = Measure(name, title, when, (), f.NO_PROPULSION, "Who propelled", short, output=output)
    return _time_and_distance(kind, f.PROPULSION_MS + at, f.PROPULSION_MM + at)


def _slope(at: int, name: str, title: str, when: str) -> tuple[Measure, Measure]:
    kind = Measure(name, title, when, (), f.NO_SLOPE, "Slopes", is_simulated=True)
    return _time_and_distance(kind, f.SLOPE_MS + at, f.SLOPE_MM + at)


def _manoeuvre(kind: str, how: str) -> Measure:
    field, title = (
        f.MANOEUVRE_MS + f.MANOEUVRES.index(kind) - 1,
        kind.replace("_", " ").capitalize(),
    )
    meaning = f"Moving time, turning {how}."
    absent_if = f.NO_MANOEUVRES | f.NO_SIDES if kind.endswith("turn") else f.NO_MANOEUVRES
    return Measure(f"{kind}_s", title, meaning, (field,), absent_if, "Manoeuvres")


def style_measure(style: str) -> str:
    return f"{style.replace('-', '_')}_pushes"


def _style(kind: str, title: str, how: str, field: int, short: str = "") -> Measure:
    name, meaning = style_measure(kind), f"Pushes in stretches {how}."
    is_loop = field >= f.LOOP_PUSHES
    absent_if = f.NO_STYLE | f.NO_LOOPS if is_loop else f.NO_STYLE
    output = kind if is_loop else "semicircular"
    return Measure(name, title, meaning, (field,), absent_if, "Push style", short, output=output)


_STRAIGHT = "at under 15 degrees/s"
_CHANGE = "by 0.15 m/s or more from the second before to the second after"

# fmt: off
MEASURES = {measure.name: measure for measure in (
    Measure("recorded_s", "Recorded",
            "Time for which the sensor gave samples or proved itself alive and parked. The rest is "
            "missing, and never counted as still.",
            (f.RECORDED_MS,), topic="Time"),
    Measure("moving_s", "Time moving",
            "Time in which the chair moved, as the model judges each 80 ms. A wrist knows only of "
            "movement that its arm propels.",
            (f.MOVING_MS,), topic="Time", short="Moving"),
    Measure("bouts", "Bouts",
            "Spells of continuous movement. By default a pause of 3 s ends one, and movement under "
            "2 s is none. A bout counts where it starts.",
            (f.BOUTS,), f.NO_BOUTS, "Bouts"),
    Measure("longest_bout_s", "Longest bout",
            "The longest bout, from first movement to last, short pauses and all.",
            (f.LONGEST_BOUT_MS,), f.NO_BOUTS, "Bouts", adds_up="max"),
    Measure("pushes", "Pushes", "Propulsive strokes. Braking, coasting and being pushed are none.",
            (f.PUSHES,), f.NO_PUSHES, "Pushes", output="push"),
    Measure("distance_m", "Distance",
            "The path of the chair's centre, forward and back alike, measured at a wheel. A turn "
            "on the spot adds none. It needs a gyroscope.",
            (f.FORWARD_MM, f.BACKWARD_MM), NO_CENTRE_DISTANCE, "Distance"),
    Measure("turns", "Turns",
            "Turns of 10 degrees or more. One lasts while the chair keeps turning one way at "
            "5 degrees/s or more.",
            (f.LEFT_TURNS, f.RIGHT_TURNS), f.NO_TURNS, "Turns"),
    Measure("starts", "Starts", "Changes from still to moving, however short the pause before.",
            (f.STARTS,), topic="Time"),
    Measure("stops", "Stops", "Changes from moving to still, however short the pause after.",
            (f.STOPS,), topic="Time"),
    Measure("backward_m", "Backwards", "The part of the distance that was travelled backwards.",
            (f.BACKWARD_MM,), NO_CENTRE_DISTANCE, "Distance"),
    Measure("wheel_travel_m", "Wheel travel",
            "The distance rolled by the sensor's own wheel, turns on the spot included.",
            (f.WHEEL_MM,), NO_MEASURED_DISTANCE, "Distance"),
    Measure("estimated_distance_m", "Estimated distance",
            "A frame sensor's estimate of distance, which is no measurement. Only a model that "
            "has shown an error within 15% gives it, and the shipped one has not. Quote it with "
            "`distance_error_percent`, from `periods`.",
            (f.UNKNOWN, f.FORWARD_MM, f.BACKWARD_MM), f.NO_DISTANCE, "Distance", "Estimate",
            formula=_estimate_m),
    Measure("left_turns", "Left turns", "Turns to the left.",
            (f.LEFT_TURNS,), f.NO_TURNS | f.NO_SIDES, "Turns"),
    Measure("right_turns", "Right turns", "Turns to the right.",
            (f.RIGHT_TURNS,), f.NO_TURNS | f.NO_SIDES, "Turns"),
    Measure("spot_turns", "Turns on the spot",
            "Of the left and right turns, those with a radius under 0.2 m.",
            (f.SPOT_TURNS,), f.NO_MANOEUVRES, "Turns"),
    Measure("turned_deg", "Turned", "The angles of all turns added up, left and right alike.",
            (f.TURNED_DEG,), f.NO_TURNS, "Turns"),
    _manoeuvre("accelerating", f"{_STRAIGHT}, in which speed rose {_CHANGE}"),
    _manoeuvre("slowing", f"{_STRAIGHT}, in which speed fell {_CHANGE}"),
    _manoeuvre("constant", f"{_STRAIGHT}, at a steady speed"),
    _manoeuvre("left_turn", "left at 15 degrees/s or more, on a radius of 0.2 m or more"),
    _manoeuvre("right_turn", "right at 15 degrees/s or more, on a radius of 0.2 m or more"),
    _manoeuvre("left_spot_turn", "left at 15 degrees/s or more, on a radius under 0.2 m"),
    _manoeuvre("right_spot_turn", "right at 15 degrees/s or more, on a radius under 0.2 m"),
    *_propelled("self", "Self-propelled", "that the user propelled"),
    *_propelled("attendant", "Pushed by someone", "in which someone else pushed",
                short="Pushed", output="attendant"),
    *_propelled("motor", "Motor", "that a motor drove", output="motor"),
    *_propelled("unsure", "Not sure", "in which who propelled was unclear", short="Unsure"),
    *_slope(0, "uphill", "Uphill", "up slopes of 1:20 or more"),
    *_slope(1, "downhill", "Downhill", "down slopes of 1:20 or more"),
    *_slope(2, "steep", "Of these, steep", "on slopes steeper than 1:12, up or down"),
    Measure("climb_m", "Climb", "Height gained on slopes. Lifts are left out.",
            (f.CLIMB_MM,), f.NO_SLOPE | NO_MEASURED_DISTANCE, "Height", is_simulated=True),
    Measure("descent_m", "Descent", "Height lost on slopes. Lifts are left out.",
            (f.DESCENT_MM,), f.NO_SLOPE | NO_MEASURED_DISTANCE, "Height", is_simulated=True),
    Measure("roughness_mps2", "Roughness",
            "The root mean square of vertical vibration while moving, from about 2 to 12 Hz. It "
            "ranks routes, and is no measure of exposure by ISO 2631.",
            (f.VIBRATION, f.MOVING_MS), f.NO_ROUGHNESS, "Roughness",
            adds_up="mean", formula=_roughness_mps2),
    _style("arc", "Arc", "in which the hand went back along the rim", f.STYLE_PUSHES),
    _style("semicircular", "Semicircular", "in which the hand swung back below the rim",
           f.STYLE_PUSHES + 1),
    _style("single-loop", "Single loop", "in which the hand looped back above the rim",
           f.LOOP_PUSHES),
    _style("double-loop", "Double loop", "in which the hand rose above the rim, then swung back "
           "below it", f.LOOP_PUSHES + 1),
    _style("unsure", "Not sure", "of unclear style", f.STYLE_PUSHES + 2, short="Unsure"),
    Measure("relief_sessions", "Sessions",
            "Sessions of pressure-relief exercises in which a hold was timed.",
            (f.RELIEF_SESSIONS,), f.NO_HOLDS, "Holds", is_simulated=True),
    Measure("holds", "Holds timed",
            "Spells of 3 s to 4 minutes with the arm still, within such a session. A hold counts "
            "where it ends. It does not show that pressure was relieved.",
            (f.HOLDS,), f.NO_HOLDS, "Holds", "Holds", is_simulated=True),
    Measure("held_s", "Time held", "The lengths of those holds, added up.",
            (f.HELD_MS,), f.NO_HOLDS, "Holds", is_simulated=True),
    Measure("worn_s", "Worn", "Recorded time in which a wrist sensor was worn.",
            (f.RECORDED_MS, f.NOT_WORN_MS), f.NO_WEAR, "Time",
            formula=lambda recorded_ms, not_worn_ms: max(recorded_ms - not_worn_ms, 0) / 1000),
    Measure("not_worn_s", "Not worn",
            "Recorded time in which it was charging, or lay as still as on a table for an hour or "
            "more. This is neither still nor missing.",
            (f.RECORDED_MS, f.NOT_WORN_MS), f.NO_WEAR, "Time",
            formula=lambda recorded_ms, not_worn_ms: min(recorded_ms, not_worn_ms) / 1000),
)}

# These are worked out for a day or a period, by `results.periods`.
PERIOD_MEASURES = {measure.name: measure for measure in (
    Measure("mean_speed_mps", "Average speed", "Distance over moving time.",
            adds_up="mean", rests_on="distance_m"),
    Measure("median_bout_s", "Typical bout",
            "The median length of the bouts for which there are samples.",
            adds_up="median", rests_on="bouts"),
    Measure("median_cadence_per_min", "Typical cadence", "The median of the pushes' cadence.",
            adds_up="median", rests_on="pushes"),
    Measure("median_push_distance_m", "Typical distance per push",
            "The median distance from one push to the next.",
            adds_up="median", rests_on="pushes"),
    Measure("median_bout_travel_m", "Typical bout's travel",
            "The median over the bouts of what the sensor's own wheel rolled.",
            adds_up="median", rests_on="wheel_travel_m"),
    Measure("median_bout_speed_mps", "Typical bout's speed",
            "The median over the bouts of that travel over the bout's length.",
            adds_up="median", rests_on="wheel_travel_m"),
    Measure("peak_speed_mps", "Top speed",
            "The highest speed of the sensor's own wheel over a second of a bout.",
            adds_up="max", rests_on="wheel_travel_m"),
    *(Measure(name, band.capitalize(),
              f"Moving time in bouts with the wheel's speed, over a second, {band}.",
              rests_on="wheel_travel_m")
      for name, band in SPEED_BANDS.items()),
)}
# fmt: on

ALL_MEASURES = MEASURES | PERIOD_MEASURES
# What a page opens with, and what a table of days shows.
HEADLINES = ("moving_s", "distance_m", "bouts", "pushes")
PHONE_HEADLINES = ("distance_m", "pushes", "moving_s")


def distance_told(is_told: Callable[[str], object]) -> str:
    """The name of the measure that stands in the place of distance, in a headline."""
    names = ("distance_m", "wheel_travel_m", "estimated_distance_m")
    return next(filter(is_told, names), names[0])


def headlines_of(days: "pd.DataFrame") -> list[Measure]:
    """The time recorded comes first, so that a short day is not taken for a quiet one."""
    distance = {"distance_m": distance_told(lambda name: days[name].notna().any())}
    return [MEASURES[distance.get(name, name)] for name in ("recorded_s", *HEADLINES)]


def of_topic(topic: str, unit: str | None = None) -> list[Measure]:
    return [m for m in MEASURES.values() if m.topic == topic and unit in (None, m.unit)]


STANDALONE = of_topic("")


@cache
def class_measures(name: str) -> tuple[Measure, Measure]:
    title = name.replace("_", " ").capitalize()
    what = f"`{name}`, a class that the model's makers labelled and trained it for"
    return (
        Measure(f"{name}_s", title, f"Time in {what}.", (f.CLASS_MS,), own_class=name),
        Measure(
            f"{name}_episodes",
            f"{title} episodes",
            f"Unbroken spells of {what}.",
            (f.CLASS_EPISODES,),
            own_class=name,
        ),
    )


def classes_in(totals: Totals) -> list[Measure]:
    """The measures of every class of a lab's own that any of these totals count."""
    rows = totals.quarters.values()
    distinct = {(row[f.UNKNOWN], *row[f.CLASS_NAMES :]): row for row in rows if row[f.CLASS_NAMES]}
    names = dict.fromkeys(name for row in distinct.values() for name in f.class_names(row))
    return [measure for name in names for measure in class_measures(name)]


def measure_named(name: str) -> Measure:
    """From the table, or else one of a lab's own class."""
    own_class, _, kind = name.rpartition("_")
    return ALL_MEASURES.get(name) or class_measures(own_class)[kind == "episodes"]


def standalone(names: Iterable[str]) -> list[Measure]:
    """Of these measures, those that have no section of their own in a report."""
    return [each for each in map(measure_named, names) if each.fields and not each.topic]


def summarise(row: list[int]) -> dict[str, Any]:
    own = (measure for name in f.class_names(row) for measure in class_measures(name))
    return {measure.name: measure.of(row) for measure in (*MEASURES.values(), *own)}


def summary_of(totals: Totals) -> dict[str, Any]:
    return summarise(totals.sum())
