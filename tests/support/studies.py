"""Reports as a node would make them, and a study's folder as bytes."""

from datetime import UTC, datetime, timedelta

from wheelnode.results.of_study import each_history
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.totals import QUARTER_MS, Totals

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
FIRST_QUARTER = int(MIDNIGHT.timestamp() * 1000) // QUARTER_MS


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def status(participant="P01", node="aa01", **settings):
    usual = {"mount": "wheel", "side": "left", "wheel_diameter_mm": 610, "timezone": "Europe/Oslo"}
    settings = usual | {"participant": participant} | settings
    return {"node": node, "firmware": "0.1.0", "model": "wheel-1", "settings": settings}


def wheeling(quarters, first=FIRST_QUARTER, recorded_ms=QUARTER_MS):
    """Ten pushes and twenty metres in each quarter-hour."""
    totals, row = Totals(), [0] * fields.FIELDS
    row[fields.RECORDED_MS], row[fields.PUSHES], row[fields.FORWARD_MM] = recorded_ms, 10, 20_000
    for quarter in quarters:
        totals.add(first + quarter, row)
    return totals


def contents(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def histories_of(study, *arguments, **options):
    return list(each_history(study, *arguments, **options))
