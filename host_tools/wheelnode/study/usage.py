"""Joins the host's analysis and the node's reports into the best account of each quarter-hour."""

import sqlite3
from dataclasses import replace
from itertools import groupby
from typing import Any

from wheelnode.analysis import caveats
from wheelnode.analysis.record import Record
from wheelnode.analysis.request import Request
from wheelnode.analysis.sample_batches import UDPS_PER_COUNT, UG_PER_COUNT
from wheelnode.models import shipped_model
from wheelnode.readers.logs.redating import Eras
from wheelnode.study.analyses import job_for
from wheelnode.study.entries import Origin, Placement, Usage
from wheelnode.study.node_reports import heard_eras, reported
from wheelnode.study.register import corrected_values
from wheelnode.study.stored_record import stored_record
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import Totals

Quarters = dict[int, list[int]]

# The measures that a wrong setting spoils in a node's totals. Only its samples can restore them.
_SPOILED_BY = {
    "wheel_diameter_mm": fields.NO_DISTANCE | fields.NO_MANOEUVRES | fields.NO_SLOPE,
    "track_mm": fields.NO_DISTANCE | fields.NO_MANOEUVRES,
    "side": fields.NO_DISTANCE | fields.NO_MANOEUVRES | fields.NO_TURNS,
    "propulsion": fields.NO_PUSHES | fields.NO_PROPULSION | fields.NO_STYLE,
}
# A core that is started afresh loses a few steps, which is no reason to prefer the node's count.
_NEGLIGIBLE_MS = 5000


def _spoiled(placement: Placement, origin: Origin) -> int:
    bits = 0
    for name, value in corrected_values(placement.corrections).items():
        bears_on_it = placement.mount == "wheel" or name == "propulsion"
        if bears_on_it and origin.settings.get(name) != value:
            bits |= _SPOILED_BY.get(name, 0)
    return bits


def _counts_other_bouts(asked: dict[str, Any], origin: Origin) -> bool:
    own = CoreSettings.of(origin.settings, UG_PER_COUNT, UDPS_PER_COUNT)
    wanted = Request(pause_s=asked.get("pause_s"), min_bout_s=asked.get("min_bout_s")).over(own)
    return asked.get("bout_rule") == "sonenblum" or wanted.as_dict() != own.as_dict()


def _best_reported(
    db: sqlite3.Connection, placement: Placement, eras: Eras
) -> dict[int, tuple[Origin, list[int]]]:
    best: dict[int, tuple[Origin, list[int]]] = {}
    first_told_by: dict[int, int] = {}
    for teller, origin, totals in reported(db, placement, eras):
        for quarter, row in totals.quarters.items():
            # A node that was moved to another mount still reports its old totals with the new.
            if first_told_by.setdefault(quarter, teller) != teller or teller != placement.id:
                continue
            held = best[quarter][1] if quarter in best else None
            # Of equal rows keep the first, whose settings are those in force when it was counted.
            if held is None or (
                row != held and row[fields.RECORDED_MS] >= held[fields.RECORDED_MS]
            ):
                best[quarter] = origin, row
    return best


def _logged_on_another_mount(db: sqlite3.Connection, placement: Placement) -> set[int]:
    others = db.execute(
        "SELECT totals FROM analyses JOIN placements ON id = placement "
        "WHERE node = ? AND participant = ? AND mount != ?",
        [placement.node, placement.participant, placement.mount],
    )
    return {quarter for (totals,) in others for quarter in Totals.from_bytes(totals).quarters}


def _logged_nearby(logged: Quarters, from_node: Quarters) -> set[int]:
    """The quarters in or beside the log, in runs where it has as much time as the node.

    When a wrong clock is set, samples move to their true time but a node's totals only by whole
    quarters. Choosing between the two quarter by quarter would count the edges twice.
    """

    def recorded_ms(rows: Quarters, quarters: list[int]) -> int:
        return sum(rows[quarter][fields.RECORDED_MS] for quarter in quarters if quarter in rows)

    covered: set[int] = set()
    for _, places in groupby(enumerate(sorted({*logged, *from_node})), lambda x: x[1] - x[0]):
        stretch = [quarter for _, quarter in places]
        if recorded_ms(logged, stretch) + _NEGLIGIBLE_MS >= recorded_ms(from_node, stretch):
            covered.update(stretch)
    return covered & {q + step for q in logged for step in (-1, 0, 1)}


def usage_of(db: sqlite3.Connection, placement: Placement, with_tables: bool = True) -> Usage:
    record, facts = stored_record(db, placement, with_tables)
    job = job_for(db, placement)
    asked = job.options() if job.bout_rule else {}
    logged = record.totals.quarters
    from_log = Origin(
        "log", facts.get("firmware"), record.settings.get("model"), placement.settings
    )
    eras = Eras(heard=[*heard_eras(db, placement), *facts.get("eras", [])])
    # If the node was set to the wrong mount, its own totals are unusable too.
    from_node = {} if facts.get("is_wrong_mount") else _best_reported(db, placement, eras)
    elsewhere = _logged_on_another_mount(db, placement)
    if facts.get("is_redated"):
        elsewhere |= _logged_nearby(logged, {q: row for q, (_, row) in from_node.items()})
    from_node = {q: best for q, best in from_node.items() if q not in elsewhere}

    totals, origins, node_only_ms, spoiled_ms = Totals(), {}, {}, 0
    for quarter in filter(placement.counts, sorted({*logged, *from_node})):
        origin, row = from_log, logged.get(quarter, [0] * fields.FIELDS)
        only_ms = record.node_only_ms.get(quarter, 0)
        if quarter in from_node:
            node_origin, node_row = from_node[quarter]
            more_ms = node_row[fields.RECORDED_MS] - row[fields.RECORDED_MS]
            if quarter not in logged or more_ms > _NEGLIGIBLE_MS:
                origin, row, only_ms = node_origin, node_row, only_ms + more_ms
                if asked and _counts_other_bouts(asked, origin):
                    row[fields.UNKNOWN] |= fields.NO_BOUTS
                if spoiled := _spoiled(placement, origin):
                    row[fields.UNKNOWN] |= spoiled
                    spoiled_ms += row[fields.RECORDED_MS]
        totals.add(quarter, row)
        origins[quarter] = origin
        if only_ms:
            node_only_ms[quarter] = only_ms

    warnings = list(record.warnings)
    if spoiled_ms:
        warnings.append(
            f"{spoiled_ms / 60_000:,.0f} minutes were counted by the node with a setting that was "
            "later corrected, so what rests on it is absent until their logs are synced."
        )
    if (logged or from_node) and not totals.quarters:
        warnings.append("Nothing was recorded between issue and return; check those times.")
    joined = replace(
        record,
        totals=totals,
        node_only_ms=node_only_ms,
        tables={name: record.rows_in(x, placement.counts) for name, x in record.tables.items()},
        warnings=warnings,
    )
    models = list(dict.fromkeys(origin.model for origin in origins.values()))
    is_logged = all(origin.link == "log" for origin in origins.values())
    joined = with_node_caveats(joined, placement.mount, placement.settings, models, is_logged)
    return Usage(**vars(joined), placement=placement, origins=origins)


def with_node_caveats(
    record: Record,
    mount: str,
    settings: dict[str, Any],
    models: list[str | None],
    is_logged: bool = False,
) -> Record:
    """Adds the settings and caveats that a node's totals lack and an analysis of logs has."""
    core_settings = CoreSettings.of(settings, UG_PER_COUNT, UDPS_PER_COUNT)
    named = ", ".join(model or "not reported" for model in models)
    record = replace(
        record,
        settings=(record.settings or Request().as_used(mount, core_settings))
        | {"timezone": settings.get("timezone") or "UTC", "model": named},
        absent=caveats.absent_measures(record.totals.sum(), mount, core_settings, {})
        | record.absent,
    )
    if is_logged:
        return record
    # The node's model is not at hand, so the shipped one's caveats are the best that is known.
    shipped = Model(shipped_model(mount))
    error_percent = shipped.distance_error_percent if models == [shipped.name] else None
    experimental = [*record.experimental, *caveats.experimental_measures(shipped)]
    return replace(record, experimental=experimental, distance_error_percent=error_percent or None)
