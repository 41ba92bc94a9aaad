"""The data classes that describe a study's participants and nodes. All times have a zone."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from wheelnode.analysis.record import Record
from wheelnode_fw.formats.totals import QUARTER_MS

UNASSIGNED = "unassigned"  # The participant of a node that names none.
QUARTERS_A_DAY = 96
# Prefixes of the node names that a study gives to data from phones and from other loggers.
PHONES, IMPORTED = ("phone-", "file-"), "logger-"
NOT_NODES = (*PHONES, IMPORTED)


@dataclass(frozen=True)
class Loan:
    node: str
    participant: str
    issued: datetime
    returned: datetime | None

    def holds(self, quarter: int) -> bool:
        """Whether the participant had the node for all of that quarter-hour."""
        start_s, end_s = quarter * QUARTER_MS / 1000, (quarter + 1) * QUARTER_MS / 1000
        is_back = self.returned is not None and self.returned.timestamp() < end_s
        return self.issued.timestamp() <= start_s and not is_back


@dataclass(frozen=True)
class Correction:
    made: datetime
    name: str
    value: str | int
    reason: str


@dataclass(frozen=True)
class Placement:
    """One node on one mount of one participant. `settings` are the node's latest, corrected."""

    id: int
    participant: str
    node: str
    mount: str
    settings: dict[str, Any]
    folder: Path
    loans: list[Loan]
    corrections: list[Correction]

    @property
    def timezone(self) -> str:
        return self.settings.get("timezone") or "UTC"

    def counts(self, quarter: int) -> bool:
        """Whether the quarter-hour is the participant's. With no loan recorded, all are."""
        return not self.loans or any(loan.holds(quarter) for loan in self.loans)


@dataclass(frozen=True)
class Origin:
    """`link` is `log` for the host's analysis, and `ble` or `serial` for the node's own count."""

    link: str
    firmware: str | None
    model: str | None
    settings: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Usage(Record):
    """A placement's best record, corrected, and trimmed to its loans (except for its labels)."""

    placement: Placement
    origins: dict[int, Origin]  # By quarter-hour.


@dataclass(frozen=True)
class NodeState:
    """A node as last heard. `attention` has a few words for each thing that staff should mend."""

    node: str
    participant: str
    mount: str | None
    is_out: bool
    last_heard: datetime | None
    link: str | None
    firmware: str | None
    battery_percent: float | None
    faults: list[str]
    clock_error_s: float | None
    attention: list[str]


@dataclass(frozen=True)
class Erasure:
    """Where something of the person may be left: on nodes, and in files that staff added."""

    nodes: list[str]
    unchecked_files: list[Path]

    def notes(self) -> list[str]:
        on_node = "Node {} may still hold their data; set it up afresh before its next sync."
        in_file = "{} is not the study's own and may tell of them; check it."
        nodes = [node for node in self.nodes if not node.startswith(NOT_NODES)]
        return [*map(on_node.format, nodes), *map(in_file.format, self.unchecked_files)]
