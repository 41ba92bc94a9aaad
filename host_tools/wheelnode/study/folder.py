"""`Study`, through which every command reads and writes a study folder."""

import json
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from difflib import SequenceMatcher
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wheelnode.analysis.record import Span
from wheelnode.errors import InputError, SettingError
from wheelnode.models import check_model
from wheelnode.readers.codes import check_code, folded
from wheelnode.study import analyses, node_reports, register, upkeep
from wheelnode.study.entries import IMPORTED, Erasure, Loan, NodeState, Placement, Usage
from wheelnode.study.index import INDEX_NAME, Index
from wheelnode_fw.formats.totals import Totals

if TYPE_CHECKING:
    from wheelnode.analysis.result import Analysis
    from wheelnode.recording import Recording

# What a node says of itself: `node`, `settings`, and if known `firmware`, `model` and `dating`.
Status = Mapping[str, Any]

# The least similarity at which a name is taken for a typo: `trail` and `trial` score exactly this.
_SLIP_LIKENESS = 0.8
_log = logging.getLogger(__name__)


def _study_meant(folder: Path) -> Path | None:
    """The existing study whose path the missing `folder` seems to be a typo of, if any."""

    def words(
        path: Path,
    ) -> list[str]:
        """The name's words, without digits or short tags (`trial-2b`), which differ on purpose."""
        return re.findall(r"[^\W\d_]{3,}", path.name)

    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    for other in sorted(missing[-1].parent.glob("*/")) if missing else ():
        typed, real = "".join(words(missing[-1])), "".join(words(other))
        likeness = SequenceMatcher(None, typed.lower(), real.lower()).ratio()
        meant = other / folder.relative_to(missing[-1])
        if typed != real and likeness >= _SLIP_LIKENESS and Study.is_at(meant):
            return meant
    return None


FOLDER_MODE = 0o770  # Health data, so never for all accounts. The umask decides for the group.


class Study:
    """Each call is atomic, may run beside any other, and changes nothing when repeated."""

    def __init__(self, folder: str | PathLike[str], *, create: bool = True) -> None:
        self.folder = Path(folder)
        is_new = not self.is_at(folder)
        if is_new and (meant := _study_meant(self.folder)):
            raise InputError(
                f"There is no study at {folder}, but there is one at {meant}; give that, or start "
                "another with `wheelnode study new`."
            )
        if is_new and not create:
            raise InputError(
                f"There is no study at {folder}; check the name, or start one with "
                "`wheelnode study new`."
            )
        try:
            self.folder.mkdir(FOLDER_MODE, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make a study at {folder} ({error.strerror}); choose another folder."
            ) from error
        self.index = Index(self.folder / INDEX_NAME)
        self._logs = self.index.logs
        if is_new:
            _log.warning("Started a new study at %s.", folder)
        self.erased_on_opening = upkeep.put_in_order(self.index)

    @staticmethod
    def is_at(folder: str | PathLike[str]) -> bool:
        return (Path(folder) / INDEX_NAME).is_file()

    # Taking data in.

    def place(self, status: Status) -> Placement:
        """The node's placement, made if it is new."""
        with self.index.writing() as db:
            found = register.place(db, status)
            return next(p for p in register.placements(db, self._logs) if p.id == found)

    def placement_of(self, status: Status) -> Placement | None:
        with self.index.reading() as db:
            found = register.find_placement(db, status)
            return next((p for p in register.placements(db, self._logs) if p.id == found), None)

    def log_folder(self, status: Status) -> Path:
        """Where a sync puts this node's logs. Call `import_logs` on it afterwards."""
        with register.filing(self.index, status) as (_, placement):
            return self._logs / str(placement)

    def import_logs(
        self, source: str | PathLike[str], warn: Callable[[str], None] = lambda _: None
    ) -> int:
        """Files each log on a card or in a folder under its own node and participant.

        Gives the number of new bytes. In a `log_folder`, it moves out any log of someone else.
        """
        from wheelnode.study import log_files

        source = Path(source)
        if source.resolve().parent == self._logs.resolve():
            strays = log_files.strays(self.index, source.resolve())
            return sum(log_files.move_log(self.index, *stray) for stray in strays)
        return sum(log_files.file_log(self.index, *log) for log in log_files.owners(source, warn))

    def add_totals(
        self, status: Status, totals: Totals, link: str, marks: Mapping[int, int] | None = None
    ) -> int:
        """Keeps the node's own totals, and gives the number of UTC days that were new or changed.

        `link` is `ble` or `serial`. `marks` has the node's change mark for each day, counted
        from 1970, that `totals` covers.
        """
        with self.index.writing() as db:
            placement = register.place(db, status)
            db.executemany(
                "INSERT INTO day_marks VALUES (?, ?, ?) "
                "ON CONFLICT DO UPDATE SET mark = excluded.mark WHERE mark != excluded.mark",
                [(placement, *mark) for mark in (marks or {}).items()],
            )
            return node_reports.add_totals(db, placement, status, link, totals)

    def day_marks(self, status: Status) -> dict[int, int]:
        """The change mark of each UTC day that the study has from this node and participant."""
        with self.index.reading() as db:
            query = "SELECT utc_day, mark FROM day_marks WHERE placement = ?"
            return dict(db.execute(query, [register.find_placement(db, status)]).fetchall())

    def add_contact(
        self,
        status: Status,
        link: str,
        *,
        battery_percent: float | None = None,
        faults: Sequence[str] = (),
        at: datetime | None = None,
    ) -> None:
        """Notes that the node was heard, and how it was. Each fault is a few words for staff."""
        at, firmware = at or datetime.now(UTC), status.get("firmware")
        with self.index.writing() as db:
            placement = register.place(db, status)
            node_reports.add_contact(db, placement, at, link, firmware, battery_percent, faults)

    def add_clock_correction(self, status: Status, node_us: int, true_us: int) -> None:
        """Notes that the node's clock read `node_us` when it was set to `true_us`."""
        with self.index.writing() as db:
            db.execute(
                "INSERT OR IGNORE INTO clock_corrections VALUES (?, ?, ?)",
                [register.place(db, status), node_us, true_us],
            )

    # The register.

    def add_participant(self, code: str) -> str:
        with self.index.writing() as db:
            return register.add_participant(db, check_code(code))

    def add_facts(self, code: str, facts: Mapping[str, str]) -> None:
        """Stores facts such as a participant's group, replacing any of the same name."""
        with self.index.writing() as db:
            code = register.add_participant(db, check_code(code))
            db.executemany(
                "INSERT INTO facts VALUES (?, ?, ?) "
                "ON CONFLICT DO UPDATE SET value = excluded.value WHERE value != excluded.value",
                [(code, *fact) for fact in facts.items()],
            )

    def facts(self) -> dict[str, dict[str, str]]:
        facts: dict[str, dict[str, str]] = {}
        with self.index.reading() as db:
            for code, name, value in db.execute("SELECT * FROM facts ORDER BY rowid"):
                facts.setdefault(code, {})[name] = value
        return facts

    def knows(self, code: str) -> bool:
        return folded(code) in map(folded, self.participants())

    def participants(self) -> list[str]:
        with self.index.reading() as db:
            return [code for (code,) in db.execute("SELECT code FROM participants ORDER BY code")]

    def placements(self, participant: str | None = None) -> list[Placement]:
        with self.index.reading() as db:
            code = None if participant is None else register.known_participant(db, participant)
            return register.placements(db, self._logs, code)

    def loans(self) -> list[Loan]:
        with self.index.reading() as db:
            return register.loans(db)

    def issue(self, node: str, participant: str, at: datetime) -> None:
        """Records when the participant got the node. What it recorded before is not theirs."""
        with self.index.writing() as db:
            register.issue(db, node, participant, at)

    def take_back(self, participant: str, at: datetime, node: str | None = None) -> list[str]:
        """Records the return of one node, or of all the participant's. Returns the nodes' ids."""
        with self.index.writing() as db:
            return register.take_back(db, register.known_participant(db, participant), at, node)

    def note_cleared(self, node: str, code: str) -> None:
        """Records that the node is empty, and is about to be set up for this participant."""
        with self.index.writing() as db:
            known = register.add_participant(db, code)
            db.execute("REPLACE INTO cleared_nodes VALUES (?, ?)", [node, known])

    def was_cleared_for(self, node: str, code: str | None) -> bool:
        """Whether the node was cleared for this participant, and its set-up is still unfinished."""
        with self.index.reading() as db:
            query = "SELECT 1 FROM cleared_nodes WHERE node = ? AND folded(participant) = folded(?)"
            return bool(db.execute(query, [node, code]).fetchone())

    def release_code(self, node: str, code: str) -> None:
        """Stops reassigning the node's future data under this code to another participant."""
        with self.index.writing() as db:
            register.release_code(db, node, code)

    def correct(
        self,
        placement: Placement,
        reason: str,
        *,
        participant: str | None = None,
        wheel_diameter_m: float | None = None,
        track_m: float | None = None,
        side: str | None = None,
        timezone: str | None = None,
    ) -> None:
        """Records what was true of all of a placement. Logs and reports stay as they are."""
        from wheelnode.analysis.request import Request
        from wheelnode.zones import zone_named

        Request(side=side, wheel_diameter_m=wheel_diameter_m, track_m=track_m)
        values: dict[str, str | int | None] = {
            "participant": participant,
            "wheel_diameter_mm": None
            if wheel_diameter_m is None
            else round(wheel_diameter_m * 1e3),
            "track_mm": None if track_m is None else round(track_m * 1e3),
            "side": side,
            "timezone": None if timezone is None else str(zone_named(timezone)),
        }
        given = {name: value for name, value in values.items() if value is not None}
        if not given or not reason.strip():
            raise SettingError("A correction needs a right value and a reason; give both.")
        with self.index.writing() as db:
            for current in register.placements(db, self._logs):
                if current.id == placement.id:
                    register.correct(db, current, given, reason)

    def erase(self, participant: str) -> Erasure:
        """Removes all that the study has of a person, and their rows in tables kept beside it."""
        return upkeep.erase(self.index, participant)

    # Results.

    def use_models(self, models: Sequence[bytes | None]) -> None:
        """Sets the model for all logs of each mount. None restores the logs' own models."""
        with self.index.writing() as db:
            for model in models:
                if model is None:
                    db.execute("DELETE FROM models")
                else:
                    db.execute("REPLACE INTO models VALUES (?, ?)", [check_model(model), model])

    def use_bout_rule(self, rule: str, pause_s: float | None, min_bout_s: float | None) -> None:
        """Sets the bout rule for all logs. A value of None leaves each node's own setting."""
        from wheelnode.analysis.request import Request

        Request(bout_rule=rule, pause_s=pause_s, min_bout_s=min_bout_s)
        chosen = {"bout_rule": rule, "pause_s": pause_s, "min_bout_s": min_bout_s}
        with self.index.writing() as db:
            db.execute("REPLACE INTO choices VALUES ('bout_rule', ?)", [json.dumps(chosen)])

    def analyze(
        self,
        participant: str | None = None,
        on_progress: Callable[[int, int], None] | None = None,
        processes: int | None = None,
    ) -> int:
        """Analyses each placement whose logs, corrections or model changed; gives their number."""
        placements = self.placements(participant)
        with self.index.reading() as db:
            jobs = analyses.stale_jobs(db, placements)
        for done, result in enumerate(analyses.run_all(self.index, jobs, processes), 1):
            with self.index.writing() as db:
                analyses.store(db, result)
            if on_progress:
                on_progress(done, len(jobs))
        return len(jobs)

    def usage(self, participant: str | None = None, *, is_quick: bool = False) -> list[Usage]:
        """The usage of each placement of the participant, or of everyone, brought up to date.

        With `is_quick` nothing is analysed: the results are the stored ones, without tables.
        """
        from wheelnode.study.usage import usage_of

        if not is_quick:
            self.analyze(participant)
        placements = self.placements(participant)
        with self.index.reading() as db:
            return [usage_of(db, placement, not is_quick) for placement in placements]

    def recording(self, placement: Placement) -> "Recording":
        """The placement's samples, re-dated by the clock corrections that the node has reported."""
        with self.index.reading() as db:
            job = analyses.job_for(db, placement)
        return job.read()

    def analysis(self, placement: Placement, left_out_ms: Sequence[Span] = ()) -> "Analysis":
        """Runs `wheelnode.analyze` afresh, to get epochs. Corrected, but not trimmed to loans."""
        with self.index.reading() as db:
            job = analyses.job_for(db, placement)
        return job.analyze(left_out_ms)

    def node_states(
        self, now: datetime | None = None, *, of_all_users: bool = False
    ) -> list[NodeState]:
        """Each node's state. `of_all_users` adds its last state with each earlier participant."""
        with self.index.reading() as db:
            placements, loans = register.placements(db, self._logs), register.loans(db)
            placements = [each for each in placements if not each.node.startswith(IMPORTED)]
            now = now or datetime.now(UTC)
            return node_reports.node_states(db, placements, loans, now, of_all_users)
