"""Takes in what comes from nodes: days, health and whole logs."""

from datetime import UTC, datetime
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.server.filing import find_own, folder_of, placed
from wheelnode.server.messages import Greeting, Holdings, Visit
from wheelnode.server.tokens import ForbiddenError, Holder
from wheelnode.study import Study, node_reports
from wheelnode.study.entries import QUARTERS_A_DAY
from wheelnode.study.folder import Status
from wheelnode.study.index import from_us
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.log import SECTOR_BYTES
from wheelnode_fw.formats.totals import Totals


def _check_node(study: Study, holder: Holder, status: Status) -> bool:
    """Refuses a node that the study has with someone else, as an upload would reassign it.

    Returns False if the sender had the node earlier, and so may still send what they recorded.
    """
    node, own = status["node"], holder.participant
    if not own or all(each.participant == own for each in study.node_states() if each.node == node):
        return True
    with study.index.reading() as db:
        placement = find_own(db, holder, status)
    if placement or any((loan.node, loan.participant) == (node, own) for loan in study.loans()):
        return False
    raise ForbiddenError(
        "The study does not have this node as yours; ask the staff to record its issue."
    )


def take_visit(study: Study, holder: Holder, visit: Visit) -> Holdings:
    status = visit.greeting.model_dump(exclude_unset=True)
    if not _check_node(study, holder, status):
        # An earlier user's report would overwrite the node's current faults.
        visit = visit.model_copy(update={"contact": None})
    if visit.days or visit.contact or visit.clock_corrections:
        _keep_visit(study, holder, visit)
    with study.index.reading() as db:
        placement = find_own(db, holder, status)
    logs = folder_of(study, placement).glob("[!.]*") if placement else ()
    sizes = {log.name: log.stat().st_size for log in logs}
    damaged = []
    if placement and visit.check_log and visit.check_log in sizes:
        damaged = _damaged_sectors(folder_of(study, placement) / visit.check_log)
    return Holdings(marks=study.day_marks(status), log_bytes=sizes, damaged_sectors=damaged)


def _damaged_sectors(path: Path) -> list[int]:
    from wheelnode.study import log_files

    content = path.read_bytes()
    whole = log_files.whole_sectors(content, path.name)
    return [sector for sector in range(len(content) // SECTOR_BYTES) if sector not in whole]


def _as_of_mount(row: list[int], mount: str) -> list[int]:
    """Flags a frame's distance as estimated, since a frame never measures it."""
    unknown = row[fields.UNKNOWN]
    if mount == "frame" and row[fields.RECORDED_MS] and not unknown & fields.NO_DISTANCE:
        unknown |= fields.ESTIMATED_DISTANCE
    return [unknown, *row[1:]]


def _keep_visit(study: Study, holder: Holder, visit: Visit) -> None:
    status, totals = visit.greeting.model_dump(exclude_unset=True), Totals()
    for day in visit.days:
        for quarter, row in enumerate(day.quarters, day.day * QUARTERS_A_DAY):
            if row:
                totals.add(quarter, _as_of_mount(row, visit.greeting.settings.mount))
    with placed(study, holder, status) as (db, placement):
        node_reports.add_totals(db, placement, status, visit.link, totals)
        # The phone keeps days until they are accepted, so these include any refused earlier.
        if visit.days:
            db.execute("DELETE FROM refusals WHERE participant = ?", [holder.participant])
        marks = [(placement, day.day, day.mark) for day in visit.days if day.mark is not None]
        db.executemany("REPLACE INTO day_marks VALUES (?, ?, ?)", marks)
        clocks = [(placement, each.node_us, each.true_us) for each in visit.clock_corrections]
        db.executemany("INSERT OR IGNORE INTO clock_corrections VALUES (?, ?, ?)", clocks)
        if contact := visit.contact:
            now = datetime.now(UTC)
            at = min(from_us(contact.heard_us), now) if contact.heard_us else now
            known = db.execute("SELECT heard_us FROM contacts WHERE placement = ?", [placement])
            if all(from_us(heard_us) <= at for (heard_us,) in known.fetchall()):
                health = visit.greeting.firmware, contact.battery_percent, contact.faults
                node_reports.add_contact(db, placement, at, visit.link, *health)


def take_log(study: Study, holder: Holder, path: Path) -> int:
    """Gives the number of new bytes."""
    from wheelnode.study import log_files

    try:
        [(file, setup)] = log_files.owners(path, lambda _: None)
        status = Greeting.model_validate(setup).model_dump(exclude_unset=True)
    except ValueError as error:
        raise InputError(
            f"{path} is too damaged to tell whose it is; sync it into the study's own folder."
        ) from error
    _check_node(study, holder, status)
    content = log_files.written_part(file)
    with placed(study, holder, status, is_latest=False) as (db, placement):
        if new_bytes := log_files.keep(file, content, folder_of(study, placement)):
            node_reports.note_arrival(db, placement)
        return new_bytes
