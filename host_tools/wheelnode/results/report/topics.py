"""The middle of a person's page: a section for each topic, or the reason that there is none."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wheelnode.analysis.measures import MEASURES, SPEED_BANDS, measure_named, of_topic, standalone
from wheelnode.results.history import NEEDS_LOGS
from wheelnode.results.periods import Period
from wheelnode.results.report import words
from wheelnode.results.report.blocks import Absent, Bar, Chart, Section, Text
from wheelnode.results.report.measures import (
    Shown,
    daily_charts,
    distance_error,
    fewer_days,
)
from wheelnode.results.report.opening import each_day
from wheelnode.results.report.words import Units

_BOUT_LENGTHS_S = {
    "Under 10 s": 10,
    "10 to 30 s": 30,
    "30 s to 1 min": 60,
    "1 to 2 min": 120,
    "2 to 5 min": 300,
    "5 min or more": np.inf,
}
_CADENCES_PER_MIN = {
    "Under 30 a min": 30,
    **{f"{n} to {n + 15}": n + 15 for n in range(30, 90, 15)},
    "90 or more": np.inf,
}
_TURNS_DEG = {"Under 45°": 45, "45° to 90°": 90, "90° to 180°": 180, "180° or more": np.inf}
_EXERCISES = {
    "forward": "Leaning forward",
    "side": "Leaning to a side",
    "lift": "Lifting",
    "unsure": "Not sure",
}


@dataclass
class Topics:
    period: Period
    measures: dict[str, Shown]
    units: Units

    def all(self) -> list[Section | Absent]:
        # Each topic is keyed on its newest measure, as totals that have that have the older too.
        makers = {
            "Distance": (self.measures["distance_m"].name, self._distance),
            "Bouts": ("longest_bout_s", self._bouts),
            "Pushes": ("pushes", self._pushes),
            "Who propelled": ("self_s", self._propulsion),
            "Turns": ("turns", self._turns),
            "Slopes": ("steep_s", self._slopes),
            "Push style": ("arc_pushes", self._style),
            "Holds": ("held_s", self._holds),
        }
        found: list[Section | Absent] = []
        for title, (measure, fill) in makers.items():
            if self.period.totals[measure] is None:
                found.append(Absent(title, self.period.why_absent(measure)))
            elif self.period.totals["moving_s"] or title == "Holds":
                fill(section := Section(title))
                found.append(section)
        alone = standalone(self.period.totals)
        return found + [self._standalone(self.measures[each.name]) for each in alone]

    def _standalone(self, measure: Shown) -> Section | Absent:
        period, name = self.period, measure.name
        if not (value := measure.of(period)):
            return Absent(measure.title, period.why_absent(name))
        value += each_day(period) if measure.is_daily else ""
        said = ", ".join(filter(None, [value, fewer_days(period, name)]))
        meaning = measure_named(name).meaning.replace("`", "")
        text = [self._say(name, f"{said}."), Text(meaning)]
        return Section(measure.title, text, daily_charts(period, measure))

    def _say(self, measure: str, sentence: str) -> Text:
        return Text(sentence, self.period.is_experimental(measure))

    def _daily(self, measure: str) -> float:
        value = self.period.figure(measure)
        assert value is not None, measure
        return value

    def _counted(self, measure: str, one: str, many: str = "") -> str:
        return words.counted(self._daily(measure), one, many) + each_day(self.period)

    def _spread(
        self,
        section: Section,
        measure: str,
        heads: tuple[str, str],
        values: "pd.Series[float] | None",
        bins: Mapping[str, float],
    ) -> None:
        """Adds a histogram of a table's values, and says so if the logs have only some of them."""
        whole = self.period.totals[measure]
        if whole and (values is None or values.empty):
            section.text.append(Text(f"{heads[0]} is not shown, as {NEEDS_LOGS}."))
        if values is None or values.dropna().empty:
            return
        counts, _ = np.histogram(values.dropna(), [0, *bins.values()])
        bars = [
            Bar(label, count, f"{count:,} ({words.percent(count / counts.sum())})")
            for label, count in zip(bins, counts.tolist(), strict=True)
        ]
        note = "All valid days together." if len(self.period.valid_days) > 1 else ""
        if len(values) < 0.99 * whole - 1:
            note = f"From the {len(values):,} of {whole:,} {measure} whose logs have arrived."
        is_experimental = self.period.is_experimental(measure)
        if np.count_nonzero(counts) > 1:
            section.charts.append(Chart(heads[0], heads, bars, note, is_experimental))

    def _distance(self, section: Section) -> None:
        period, measure = self.period, self.measures["distance_m"]
        distance = f"{measure.of(period)}{each_day(period)}"
        if measure.name == "distance_m":
            backward = self.units.distance(self._daily("backward_m"))
            said = f"The chair went {distance}, of which {backward} was backwards."
        elif measure.name == "wheel_travel_m":
            said = (
                f"The sensor's wheel rolled {distance}, turns on the spot included. The chair's "
                f"own distance is not known, as {period.why_absent('distance_m')}."
            )
        else:
            said = (
                f"The chair went an estimated {distance} ({distance_error(period.history)}). A "
                "sensor on the frame cannot measure distance; one on a wheel can."
            )
        section.text.append(self._say(measure.name, said))
        section.charts += daily_charts(period, measure)
        section.charts += daily_charts(period, self.measures["mean_speed_mps"])
        if top := self.measures["peak_speed_mps"].of(period):
            section.text.append(self._say(measure.name, f"Its top speed was {top}."))
            bands = [(self.measures[name], self._daily(name)) for name in SPEED_BANDS]
            bars = [Bar(band.title, time_s, band.wording(time_s)) for band, time_s in bands]
            title = f"Time at each speed{each_day(period)}"
            section.charts += (
                [Chart(title, ("Speed", "Time"), bars)]
                if sum(bool(b.value) for b in bars) > 1
                else []
            )
        if (left := period.left_wheel_percent) is not None:
            said = (
                f"The left wheel did {left:.0f}% of the rolling, and the right {100 - left:.0f}%."
            )
            section.text.append(Text(said))

    def _bouts(self, section: Section) -> None:
        period = self.period
        said = f"The sensor counted {self._counted('bouts', 'bout')}."
        if typical := self.measures["median_bout_s"].of(period):
            said += f" A typical one lasted {typical}"
            if travel := self.measures["median_bout_travel_m"].of(period):
                said += (
                    f", and covered {travel} at {self.measures['median_bout_speed_mps'].of(period)}"
                )
            said += "."
        if period.totals["bouts"]:
            said += f" The longest lasted {self.measures['longest_bout_s'].of(period)}."
        section.text.append(self._say("bouts", said))
        section.charts += daily_charts(period, self.measures["moving_s"])
        bouts = period.events("bouts")
        lengths_s = None if bouts is None else (bouts["end_s"] - bouts["start_s"]).round(3)
        self._spread(section, "bouts", ("Length of bouts", "Bouts"), lengths_s, _BOUT_LENGTHS_S)

    def _pushes(self, section: Section) -> None:
        period = self.period
        said = f"The sensor counted {self._counted('pushes', 'push', 'pushes')}."
        if cadence := self.measures["median_cadence_per_min"].of(period):
            said += f" While pushing, the typical rate, or cadence, was {cadence}."
        if length := self.measures["median_push_distance_m"].of(period):
            said += f" A typical push carried the chair {length}."
        section.text.append(self._say("pushes", said))
        section.charts += daily_charts(period, self.measures["pushes"])
        pushes = period.events("pushes")
        cadences = None if pushes is None else pushes["cadence_per_min"]
        self._spread(section, "pushes", ("Cadence", "Pushes"), cadences, _CADENCES_PER_MIN)

    def _shares(self, section: Section, topic: str, unit: str, title: str, head: str) -> None:
        """From the days that have every share."""
        period = self.period
        names = [m.name for m in of_topic(topic, unit) if period.figure(m.name) is not None]
        totals = period.having(*names).totals
        whole = sum(totals[name] for name in names)
        bars = [
            Bar(
                MEASURES[name].title,
                totals[name],
                words.percent(totals[name] / whole),
                is_experimental=period.is_experimental(name),
            )
            for name in names
            if whole
        ]
        note = fewer_days(period, *names).capitalize()
        filled = [bar for bar in bars if bar.value]
        if len(filled) == 1:
            said = f"{title}: 100% {filled[0].label.lower()}." + (f" {note}." if note else "")
            section.text.append(Text(said, filled[0].is_experimental))
        elif filled:
            section.charts.append(Chart(title, (head, title), bars, note))

    def _propulsion(self, section: Section) -> None:
        for unit, title in {"s": "Share of time moving", "m": "Share of distance"}.items():
            self._shares(section, "Who propelled", unit, title, "Propelled")
        section.text.append(Text("This is judged from the way that the chair moves."))

    def _turns(self, section: Section) -> None:
        said = f"The chair made {self._counted('turns', 'turn')}"
        if self.period.totals["left_turns"] is not None:
            left, right = (words.count(self._daily(f"{side}_turns")) for side in ("left", "right"))
            said += f" ({left} left, {right} right)"
        if spot_turns := self.period.figure("spot_turns"):
            said += f", {words.count(spot_turns)} of them on the spot"
        section.text.append(self._say("turns", said + "."))
        section.charts += daily_charts(self.period, self.measures["turns"])
        turns = self.period.events("turns")
        angles_deg = None if turns is None else turns["angle_deg"]
        self._spread(section, "turns", ("Size of turns", "Turns"), angles_deg, _TURNS_DEG)

    def _slopes(self, section: Section) -> None:
        period = self.period
        if not period.totals["uphill_s"] and not period.totals["downhill_s"]:
            section.text.append(self._say("uphill_s", "No slope of 1 in 20 or more was found."))
            return
        said = "A slope is 1 in 20 or more, and a steep one is over 1 in 12."
        unit, title = "s", "Time on slopes"
        if period.totals["descent_m"] is not None:
            up, down = (self.units.distance(self._daily(f"{n}_m")) for n in ("climb", "descent"))
            said = f"The chair climbed {up} and came down {down}{each_day(period)}. {said}"
            unit, title = "m", "Distance on slopes"
        values = {self.measures[m.name]: self._daily(m.name) for m in of_topic("Slopes", unit)}
        bars = [Bar(each.title, value, each.wording(value)) for each, value in values.items()]
        title += each_day(period)
        section.text.append(self._say("uphill_s", said))
        is_experimental = period.is_experimental("uphill_s")
        section.charts.append(Chart(title, ("Slope", title), bars, "", is_experimental))

    def _style(self, section: Section) -> None:
        said = (
            "In an arc, the hand goes back along the rim. In a semicircular push it swings back "
            "below the rim, and in a single loop above it. In a double loop it first rises, then "
            "swings back below the rim."
        )
        self._shares(section, "Push style", "count", "Share of pushes", "Style")
        section.text.append(
            Text(said if section.charts or section.text else "No pushes were counted.")
        )

    def _holds(self, section: Section) -> None:
        period = self.period
        said = f"The sensor timed {self._counted('holds', 'hold')}"
        if period.totals["holds"]:
            sessions = words.counted(self._daily("relief_sessions"), "session")
            said += f", in {sessions}. Together they lasted {words.duration(self._daily('held_s'))}"
        section.text.append(self._say("holds", said + "."))
        section.text.append(Text("Timing a hold tells nothing of the pressure on the skin."))
        section.charts += daily_charts(period, self.measures["holds"])
        holds = period.events("holds")
        lengths_s = None if holds is None else holds["end_s"] - holds["start_s"]
        self._spread(section, "holds", ("Length of holds", "Holds"), lengths_s, _BOUT_LENGTHS_S)
        if holds is not None and len(holds):
            counts = {
                label: (holds["exercise"] == kind).sum() for kind, label in _EXERCISES.items()
            }
            bars = [Bar(label, count, words.count(count)) for label, count in counts.items()]
            is_experimental = period.is_experimental("exercise")
            heads = ("Exercise", "Holds")
            section.charts.append(Chart("Kinds of exercise", heads, bars, "", is_experimental))
