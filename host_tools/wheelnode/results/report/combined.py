"""The page on a wrist and a wheel together, with the drawing of the hand's path."""

from typing import Any

import pandas as pd

from wheelnode.analysis.combine.combined import Combined
from wheelnode.analysis.measures import MEASURES
from wheelnode.readers.logs import LogRecording
from wheelnode.results.report.blocks import Table, Text
from wheelnode.results.report.pages import templates
from wheelnode.results.report.words import Units, full_date

_MOVERS = {"self": "Self-propelled", "pushed": "Pushed", "unsure": "Unsure"}


def _movement(combined: Combined, units: Units) -> Table:
    summary = combined.summary
    rows: list[list[str | Text]] = []
    for mover, name in _MOVERS.items():
        metres = summary[f"{mover}_m"]
        rows.append(
            [
                Text(name, f"{mover}_s" in combined.experimental),
                f"{summary[f'{mover}_s'] / 60:,.1f}",
                "not known" if metres is None else f"{units.in_length_unit(metres):,.0f}",
            ]
        )
    work_s = summary["arm_work_s"]
    rows.append(
        [
            Text("Arm work in a parked chair", "arm_work_s" in combined.experimental),
            "not known" if work_s is None else f"{work_s / 60:,.1f}",
            "0",
        ]
    )
    return Table(
        "Who moved the chair", ["Activity", "Minutes", f"Distance, {units.length_unit}"], rows
    )


def _styles(combined: Combined) -> Table:
    is_experimental = "style" in combined.experimental
    head = [Text(MEASURES[name].label, is_experimental) for name in combined.styles.columns[2:]]
    rows: list[list[str | Text]] = [
        [Text(ground.capitalize(), by in combined.experimental), *map("{:,}".format, counts)]
        for by, ground, *counts in combined.styles.itertuples(index=False)
    ]
    return Table("Pushes of each style, by slope and by surface", ["Ground", *head], rows)


def _drawing(path: pd.DataFrame, wheel_diameter_m: float, units: Units) -> dict[str, Any]:
    """In centimetres from the hub, with y downward as SVG has it."""
    points = list(zip(100 * path["forward_m"], -100 * path["up_m"], strict=True))
    on_rim = int(path["on_rim"].sum())
    places = [f"{x:.1f},{y:.1f}" for x, y in points]
    unit, unit_cm, scale = ("cm", 1, 10) if units.system == "metric" else ("in", 2.54, 4)
    rows = [
        [str(at + 1), "on" if at < on_rim else "off", f"{x / unit_cm:.1f}", f"{-y / unit_cm:.1f}"]
        for at, (x, y) in enumerate(points)
    ]
    return {
        "contact": " ".join(places[:on_rim]),
        "recovery": " ".join([*places[on_rim - 1 :], places[0]]),
        "on": points[0],
        "off": points[on_rim - 1],
        "tyre": 50 * wheel_diameter_m,
        "top": min(y for _, y in points) - 8,
        "table": Table(
            "The wrist's place", ["Point", "Rim", f"Forward, {unit}", f"Up, {unit}"], rows
        ),
        "scale": (scale * unit_cm, f"{scale} {unit}"),
    }


def combined_page(combined: Combined, units: Units) -> str:
    wheel, start = combined.wheel.recording, combined.wheel.start
    code = wheel.settings.get("participant") if isinstance(wheel, LogRecording) else None
    whose = code or f"{combined.wrist.recording.name} and {wheel.name}"
    path, diameter_m = combined.hand_path, combined.wheel.settings["wheel_diameter_m"]
    return (
        templates()
        .get_template("combined.html")
        .render(
            combined=combined,
            about=f"{whose} · {full_date(start.date()) if start else 'no dates recorded'}",
            units=units,
            movement=_movement(combined, units),
            styles=_styles(combined),
            drawing=_drawing(path, diameter_m, units) if len(path) else None,
        )
    )
