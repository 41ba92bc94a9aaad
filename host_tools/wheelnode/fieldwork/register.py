"""What staff tell a study in their own terms: issues, returns and corrections."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from wheelnode.errors import SettingError
from wheelnode.readers.codes import check_code
from wheelnode.readers.tables import cells
from wheelnode.study import Placement, Study
from wheelnode.zones import zone_named


@dataclass(frozen=True)
class Truth:
    """The right values of a correction. None leaves one as it is."""

    participant: str | None
    wheel_diameter_m: float | None
    track_m: float | None
    side: str | None
    timezone: str | None


def issue(study: Study, participant: str, node: str | None, at: datetime) -> Iterator[str]:
    """Lends that node, or else each that was last set up for the participant; yields its id."""
    latest = {p.node: p.id for p in sorted(study.placements(), key=lambda p: p.id)}
    theirs = [p.node for p in study.placements(participant) if latest[p.node] == p.id]
    if node and node not in latest:
        raise SettingError(f"The study has no node {node!r}; `wheelnode study show` lists them.")
    if not (node or theirs):
        raise SettingError(f"No node is set up for {participant}; name one with --node.")
    for each in [node] if node else theirs:
        study.issue(each, participant, at)
        yield each


def correct(
    study: Study, participant: str, node: str | None, truth: Truth, reason: str, *, is_new: bool
) -> Iterator[Placement]:
    """Corrects and yields each matching placement. With `is_new`, it may add a participant."""
    owner = truth.participant
    if owner is not None and not (is_new or study.knows(check_code(owner))):
        raise SettingError(f"The study has no participant {owner!r}; check it, or give --new.")
    chosen = [p for p in study.placements(participant) if node in (None, p.node)]
    if truth.wheel_diameter_m is not None or truth.track_m is not None:
        chosen = [p for p in chosen if p.mount == "wheel"]
    if not chosen:
        raise SettingError(f"{participant} has no such node; `wheelnode study show` lists theirs.")
    # Halfway through mending a swap, a person has both their own node and the other's.
    was_moved = any(fix.name == "participant" for p in chosen for fix in p.corrections)
    nodes = sorted({placement.node for placement in chosen})
    if len(nodes) > 1 and (truth.side or (owner and was_moved)):
        raise SettingError(f"{participant} has nodes {', '.join(nodes)}; say which with --node.")
    for placement in chosen:
        study.correct(placement, reason, **asdict(truth))
        yield placement


def moment_for(study: Study, participant: str, text: str | None) -> datetime:
    """A time as staff typed it, which is in the participant's zone unless it says otherwise."""
    zones = [zone_named(placement.timezone) for placement in study.placements(participant)]
    if text is None:
        return datetime.now(zones[-1] if zones else UTC)
    try:
        moment = cells.parse_datetime(text, None)
    except ValueError as error:
        raise SettingError(f"The time {text!r} {error}; write it like 2026-01-31 14:30.") from None
    if not cells.has_time_of_day(text):
        raise SettingError(f"The time {text!r} is only a date; write it like 2026-01-31 14:30.")
    if moment.tzinfo:
        return moment
    if len(set(zones)) == 1:
        moment = moment.replace(tzinfo=zones[0])
        if moment.utcoffset() == moment.replace(fold=1).utcoffset():
            return moment
    raise SettingError(
        f"The time {text!r} has no one meaning for {participant}; add its offset, as in "
        "2026-01-31 14:30+01:00."
    )
