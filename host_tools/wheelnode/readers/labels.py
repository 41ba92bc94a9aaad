"""Labels, and how they are kept in a node's log."""

import contextlib
import json
import re
from collections.abc import Container
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wheelnode.readers.tables.cells import tidy
from wheelnode_fw.formats import log
from wheelnode_fw.formats.totals import (
    CLASS_LETTERS,
    LONGEST_CLASS_NAME,
    MANOEUVRES,
    PROPULSIONS,
    STYLES,
)

if TYPE_CHECKING:
    from wheelnode.readers.logs import LogRecording, Note

LABEL_VERSION = 1
TRIAL = "trial"  # Its value is any name.
CLASS = "class"  # Its value is a name of the lab's own, or NO_CLASS.
NO_CLASS = "none"
COURSE = "course_m"  # Its value is the length over which the trial at that time is timed.
PUSH = "push"  # A moment, where all others are spans.

_FLAG = ("0", "1")
_FLAG_SPELLINGS = {
    **dict.fromkeys(["", "yes", "true", "1.0", "1,0"], "1"),
    **dict.fromkeys(["no", "false", "0.0", "0,0"], "0"),
}
_LONGEST_NAME_BYTES = 160  # So that a label fits in one request.
VALUES = {
    "moving": _FLAG,
    PUSH: ("1",),
    "push_scored": _FLAG,
    "manoeuvre": MANOEUVRES,
    "propulsion": tuple(name for name in PROPULSIONS if name != "unsure"),
    "style": tuple(name for name in STYLES if name != "unsure"),
    "hold": _FLAG,
    "exercise": ("forward", "side", "lift"),
}


@dataclass(frozen=True, order=True)
class Label:
    """`name` is TRIAL, CLASS, COURSE or one of VALUES. Times are seconds from the first sample."""

    start_s: float
    end_s: float
    name: str
    value: str


def checked(name: str, value: str) -> tuple[str, str]:
    """A label as a person typed it, in its one spelling. Raises ValueError."""
    name = _spelled(name).replace("maneuver", "manoeuvre")
    if name == TRIAL:
        value = " ".join(value.split())
        if not value or not value.isprintable() or len(json.dumps(value)) > _LONGEST_NAME_BYTES:
            raise ValueError(f"the trial's name {value[:40]!r} is empty or too long; shorten it")
        return name, value
    if name == COURSE:
        if not re.fullmatch(r"[1-9]\d{0,3}", value := value.strip().removesuffix(".0")):
            raise ValueError(f"{name} cannot be {value[:40]!r}; give whole metres, such as 10")
        return name, value
    if name == CLASS:
        return name, class_name(value)
    if name not in VALUES:
        raise ValueError(
            f"there is no label {name[:40]!r}; give {', '.join(VALUES)} or {TRIAL}, or for "
            f"something of your own the label {CLASS}, with its name as the value"
        )
    value = _spelled(value)
    if "1" in VALUES[name]:
        value = _FLAG_SPELLINGS.get(value, value)
    for known in VALUES[name]:
        if _spelled(known) == value:
            return name, known
    raise ValueError(f"{name} cannot be {value[:40]!r}; give {' or '.join(VALUES[name])}")


def class_name(text: str) -> str:
    """Raises ValueError unless totals can hold the name, and a table can have it as a column."""
    name = _spelled(text)
    if not re.fullmatch(f"[a-z][{CLASS_LETTERS}]{{0,{LONGEST_CLASS_NAME - 1}}}", name):
        raise ValueError(
            f"a class cannot be called {text[:40]!r}; give up to {LONGEST_CLASS_NAME} letters from "
            "a to z, digits and spaces, starting with a letter"
        )
    return name


def _spelled(text: str) -> str:
    return re.sub(r"[\s-]+", "_", tidy(text).casefold())


def encode(name: str, value: str, start_us: int, end_us: int) -> bytes:
    """A whole span in one record, so that a session cut short leaves none open."""
    fields = [LABEL_VERSION, name, value, start_us, end_us]
    return json.dumps(fields, separators=(",", ":")).encode()


def labels_of(recording: "LogRecording", only: Container[bytes] | None = None) -> list[Label]:
    """The labelled spans and named trials in a node's logs, in order of time.

    `only` has those that are wanted, as `encode` gave them.
    """
    from wheelnode.readers.logs import Feed, Note

    if not any(_has_label(file.path.read_bytes()) for file in recording.files):
        return []
    origin_us, notes = None, []
    for event in recording.replay():
        if isinstance(event, Feed) and origin_us is None:
            origin_us = event.time_us
        elif isinstance(event, Note) and event.kind == log.LABEL:
            notes += [event] if only is None or event.payload[8:] in only else []
    # A request that was sent twice was logged twice.
    labels = {_decode(note, origin_us or 0) for note in notes}
    warning = "Some labels are damaged or from a later release, and were left out."
    if None in labels and warning not in recording.warnings:
        recording.warnings.append(warning)
    return sorted(filter(None, labels))


def _has_label(content: bytes) -> bool:
    """Most logs have none, and decoding a week of them to find that out takes seconds."""
    # A record's kind, a length that fits a sector, and twice a time before the year 6536.
    for found in re.finditer(rb"(?s)%c(?=.[\0\1](.{7}[\0\1])\1)" % log.LABEL, content):
        start = found.start() - found.start() % log.SECTOR_BYTES
        sector = memoryview(content)[start : start + log.SECTOR_BYTES]
        with contextlib.suppress(ValueError):
            if log.identify(sector) and any(kind == log.LABEL for kind, *_ in log.records(sector)):
                return True
    return False


def _decode(note: "Note", origin_us: int) -> Label | None:
    # By as much as the reader has moved the note to mend the node's clock.
    origin_us -= note.time_us - int.from_bytes(note.payload[:8], "little")
    try:
        fields = json.loads(note.payload[8:])
    except ValueError:
        return None
    match fields:
        case [version, str(name), str(value), int(start_us), int(end_us)] if (
            version == LABEL_VERSION
            and start_us <= end_us
            and (name in (TRIAL, CLASS, COURSE) or value in VALUES.get(name, ()))
        ):
            return Label((start_us - origin_us) / 1e6, (end_us - origin_us) / 1e6, name, value)
    return None
