"""Studies made of totals with round numbers, short simulated recordings, and a page as text."""

import html
import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

from support.studies import FIRST_QUARTER, status
from wheelnode import simulation
from wheelnode.cli.main import main
from wheelnode.study import Study
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.totals import QUARTER_MS, Totals

START = datetime(2026, 3, 2, 23, 59, 20, 250_000, tzinfo=UTC)
NOT_AT_A_WHEEL = fields.NO_STYLE | fields.NO_HOLDS | fields.NO_WEAR


def day(number, hours=range(24), pushes=10, unknown=NOT_AT_A_WHEEL, **others):
    """From Monday 2 March 2026, UTC. In each quarter-hour: a bout of 30 s and 15 m, or none."""
    totals, row = Totals(), [0] * fields.FIELDS
    values = {"UNKNOWN": unknown, "RECORDED_MS": QUARTER_MS}
    if pushes:
        values |= {"PUSHES": pushes, "FORWARD_MM": 15_000, "BOUTS": 1}
        values |= dict.fromkeys(["MOVING_MS", "LONGEST_BOUT_MS", "PROPULSION_MS"], 30_000)
    for name, value in (values | others).items():
        row[getattr(fields, name)] = value
    for hour in hours:
        for quarter in range(4):
            totals.add(FIRST_QUARTER + 96 * number + 4 * hour + quarter, row)
    return totals


def add_days(folder, days, participant="P01", node="aa01", **settings):
    study, totals = Study(folder), Totals()
    for each in days:
        totals.merge(each)
    study.add_totals(status(participant, node, **{"timezone": "UTC"} | settings), totals, "ble")
    return study


@cache
def simulated(mount):
    return simulation.simulate(simulation.practice(3, duration_s=80), mount)


def recording(mount="wheel", start=START):
    """Eighty seconds, by default across midnight."""
    return replace(simulated(mount).recording(), start=start, warnings=[])


def write_csv(path, mount="wheel", start=START):
    table = recording(mount).to_frame().round(5)
    table["time_s"] += start.timestamp() if start else 0
    table.to_csv(path, index=False)
    return path


def run(*arguments):
    return main([str(argument) for argument in arguments])


def text_of(page):
    """What a reader sees, with a bar after each cell of a table."""
    body = re.sub(r"(?s)<(style|script).*?</\1>", "", page)
    body = re.sub(r"</t[dh]>", " | ", body)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())
