"""Takes in a phone's samples, as batches or as a file.

Each recording has a placement of its own, so the study analyses it alone, and only when it changes.
"""

import hashlib
import os
import sqlite3
import threading
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from wheelnode.atomic import write_atomically
from wheelnode.errors import InputError
from wheelnode.readers import read
from wheelnode.readers.push_file import FILE_NAME, REPLACED, SENSORS, Reading, pack_frame
from wheelnode.server.filing import find_own, folder_of, placed
from wheelnode.server.messages import Air, Batch, Motion
from wheelnode.server.tokens import Holder
from wheelnode.study import Study, node_reports, register
from wheelnode.study.entries import Placement
from wheelnode.study.index import to_us

MOST_READINGS_A_SENSOR = 10_000

# A session that goes on for days is cut at this local hour, when a bout is least likely.
_CUT_HOUR = 4
_LONGEST_BATCH_NS = 86_400 * 10**9
_HEARD_EVERY_US = 60_000_000
# The sensors of one recording start and stop a little apart.
_FILE_MARGIN_S = 1.0
_appending = threading.Lock()


def _date_at(time_s: float, phone: dict[str, Any]) -> date:
    local = datetime.fromtimestamp(time_s, ZoneInfo(phone["timezone"]))
    return (local - timedelta(hours=_CUT_HOUR)).date()


def _status(holder: Holder, kind: str, day: date, identity: object) -> dict[str, Any]:
    digest = hashlib.sha256(ascii([holder.participant, identity]).encode()).hexdigest()
    settings = {**(holder.phone or {}), "participant": holder.participant}
    return {"node": f"{kind}-{day}-{digest[:10]}", "settings": settings}


def _readings(batch: Batch) -> list[Reading]:
    readings: list[Reading] = []
    for each in batch.payload:
        if isinstance(each, Motion):
            axes = each.values
            readings.append((each.time, SENSORS.index(each.name), axes.x, axes.y, axes.z))
        elif isinstance(each, Air):
            readings.append((each.time, SENSORS.index(each.name), each.values.pressure, 0, 0))
    readings.sort(key=lambda reading: reading[0])
    most = max(Counter(reading[1] for reading in readings).values(), default=0)
    if most > MOST_READINGS_A_SENSOR or (
        most and readings[-1][0] - readings[0][0] > _LONGEST_BATCH_NS
    ):
        raise InputError(
            f"A batch holds up to {MOST_READINGS_A_SENSOR:,} readings of each sensor, within one "
            "day; send shorter ones."
        )
    return readings


def _append(path: Path, readings: list[Reading]) -> None:
    """Never creates the file, as that could bring back a folder that is being erased."""
    frame = pack_frame(readings)
    with path.open("r+b") as file:
        with _appending:
            file.seek(0, os.SEEK_END)
            file.write(frame)
            file.flush()
        os.fsync(file.fileno())


def take_batch(study: Study, holder: Holder, batch: Batch) -> int:
    """Gives the number of readings that are now on the disk."""
    phone = holder.phone
    assert phone
    date_at = cache(lambda second: _date_at(second, phone))
    days: dict[date, list[Reading]] = {}
    for reading in _readings(batch):
        days.setdefault(date_at(reading[0] // 10**9), []).append(reading)
    for day, readings in days.items():
        status = _status(holder, "phone", day, [batch.device_id, batch.session_id])
        _append(_push_file(study, holder, status), readings)
    return sum(map(len, days.values()))


def _push_file(study: Study, holder: Holder, status: dict[str, Any]) -> Path:
    """The path of the file that this session's batches are appended to.

    Updates the index only once a minute, as its single writer could not keep up with every batch.
    """
    now = datetime.now(UTC)
    with study.index.reading() as db:
        found = find_own(db, holder, status)
        heard = db.execute("SELECT heard_us FROM contacts WHERE placement = ?", [found]).fetchone()
    if found and heard and abs(to_us(now) - heard["heard_us"]) < _HEARD_EVERY_US:
        return folder_of(study, found) / FILE_NAME
    with placed(study, holder, status, is_latest=False) as (db, placement):
        path = folder_of(study, placement) / FILE_NAME
        if not heard:
            path.open("ab").close()
            for other in _recordings(study, db, holder, "file"):
                _give_way(path, status["node"], other.settings)
        node_reports.add_contact(db, placement, now, "phone", None, None, [])
    return path


def _recordings(study: Study, db: sqlite3.Connection, holder: Holder, kind: str) -> list[Placement]:
    assert holder.phone
    wanted = holder.participant, holder.phone["mount"], kind
    every = register.placements(db, study.folder / "logs")
    return [p for p in every if (p.participant, p.mount, p.node.partition("-")[0]) == wanted]


def _give_way(path: Path, node: str, file: dict[str, Any]) -> None:
    """Marks an uploaded file's time as replaced in a pushed recording, so that it counts once."""
    start_s, end_s = file["span_s"][0] - _FILE_MARGIN_S, file["span_s"][1] + _FILE_MARGIN_S
    day = date.fromisoformat(node.removeprefix("phone-")[:10])
    if _date_at(start_s, file) <= day <= _date_at(end_s, file) and path.exists():
        _append(path, [(round(start_s * 1e9), REPLACED, end_s - start_s, 0, 0)])


def _span_s(path: Path, timezone: str) -> tuple[float, float]:
    recording = read(path)
    start = recording.start
    if start is None or not 2000 <= start.year < 2096:
        raise InputError(f"{path} does not tell its date; export it with the time of day.")
    start_s = (start if start.tzinfo else start.replace(tzinfo=ZoneInfo(timezone))).timestamp()
    return start_s, start_s + max(float(chunk.time_s[-1]) for chunk in recording.chunks())


def take_recording(study: Study, holder: Holder, path: Path) -> int:
    """Keeps an export as it is, and gives the number of new bytes."""
    assert holder.phone
    start_s, end_s = _span_s(path, holder.phone["timezone"])
    content = path.read_bytes()
    day = _date_at(start_s, holder.phone)
    status = _status(holder, "file", day, hashlib.sha256(content).hexdigest())
    status["settings"]["span_s"] = [start_s, end_s]
    with study.index.reading() as db:
        files = _recordings(study, db, holder, "file")
    for other in files:
        from_s, to_s = other.settings["span_s"]
        if other.node != status["node"] and min(end_s, to_s) - max(start_s, from_s) > 0:
            raise InputError(f"Another file has some of the time of {path}; send each time once.")
    with placed(study, holder, status) as (db, placement):
        folder = folder_of(study, placement)
        is_new = not any(folder.glob("[!.]*"))
        if is_new:
            write_atomically(folder / path.name, content)
        for pushed in _recordings(study, db, holder, "phone"):
            _give_way(pushed.folder / FILE_NAME, pushed.node, status["settings"])
        node_reports.add_contact(db, placement, datetime.now(UTC), "file", None, None, [])
    return len(content) * is_new
