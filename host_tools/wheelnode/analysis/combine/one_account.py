"""One record from a wheel and a wrist, in which the pushes are counted once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wheelnode.analysis.measures import MEASURES, of_topic, style_measure
from wheelnode.analysis.record import Record
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.totals import Totals

_STYLE_FIELDS = {style: MEASURES[style_measure(style)].fields[0] for style in fields.STYLES}
_HOLD_FIELDS = slice(fields.RELIEF_SESSIONS, fields.HELD_MS + 1)
_CLASS_FIELDS = slice(fields.CLASS_MS, fields.CLASSES_END)
_NO_STYLES = fields.NO_STYLE | fields.NO_LOOPS


def one_record(wheel: Record, wrist: Record, pushes: pd.DataFrame) -> Record:
    """The wheel's, with the joint pushes and with what only the wrist can tell."""
    logged = {q for q in wheel.totals.quarters if q not in wheel.node_only_ms}
    pushes = wheel.rows_in(pushes, logged.__contains__)
    styles = pushes.groupby([wheel.quarters_of(pushes), "style"]).size().to_dict()
    totals = Totals()
    for quarter, own in wheel.totals.quarters.items():
        row = totals.quarters[quarter] = list(own)
        row[fields.UNKNOWN] &= ~_NO_STYLES
        if quarter in logged:
            for style, field in _STYLE_FIELDS.items():
                row[field] = int(styles.get((quarter, style), 0))
            row[fields.PUSHES] = sum(row[field] for field in _STYLE_FIELDS.values())
        else:
            row[_STYLE_FIELDS["unsure"]] = row[fields.PUSHES]
        if other := wrist.totals.quarters.get(quarter):
            row[fields.UNKNOWN] &= ~fields.NO_HOLDS
            row[fields.UNKNOWN] |= other[fields.UNKNOWN] & (fields.NO_HOLDS | _NO_STYLES)
            row[_HOLD_FIELDS] = other[_HOLD_FIELDS]
            if fields.class_names(other) and not row[fields.CLASS_NAMES]:
                row[_CLASS_FIELDS] = other[_CLASS_FIELDS]

    tables = wheel.tables | {"pushes": pushes}
    for name in ("bouts", "stretches"):
        spans_s = wheel.tables[name][["start_s", "end_s"]].to_numpy()
        edges = np.searchsorted(pushes["time_s"].to_numpy(), spans_s)
        tables[name] = wheel.tables[name].assign(pushes=edges[:, 1] - edges[:, 0])
    later_s = (wrist.origin_ms - wheel.origin_ms) / 1000
    for name in ("holds", "relief_sessions", "episodes"):
        if not len(wheel.tables[name]):
            moved = wrist.tables[name].copy()
            moved[["start_s", "end_s"]] += later_s
            tables[name] = wheel.rows_in(moved, totals.quarters.__contains__)
    of_wrist = [each.name for each in (*of_topic("Push style"), *of_topic("Holds"))]
    lacking = "the watch was not recording for all of the time"
    return replace(
        wheel,
        totals=totals,
        tables=tables,
        settings=wheel.settings
        | {"model": f"{wheel.settings['model']}, {wrist.settings['model']}"},
        absent=wheel.absent | {name: wrist.absent.get(name, lacking) for name in of_wrist},
        experimental=[*wheel.experimental, *wrist.experimental],
        warnings=[*wheel.warnings, *(f"Wrist: {warning}" for warning in wrist.warnings)],
    )
