"""The diary, whose rows leave spans of time out, and whom a mistake in it holds up."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.readers.codes import folded
from wheelnode.readers.tables.sheets import Row, read_tables
from wheelnode.study import Study
from wheelnode.zones import QUARTER_S

# Windows hides endings, so people save diary.csv.txt without knowing.
_READ_NAME = re.compile(r"diary(\.(csv|tsv|txt|xlsx|xlsm))*", re.IGNORECASE)
# Any other file that may be a diary, but for the lock files of office programs.
_OTHER_NAME = re.compile(r"(?![.~]).*diar(y|ies)", re.IGNORECASE)
_DIARY_YEARS = range(1971, 3000)
# Names like these are refused, as ignoring one would cut a span to a day or apply it to everyone.
_LOOKALIKES = {
    "end": "end|stop|until|finish|to$|last|duration|days",
    "participant": "participant|subject|person|patient|client|user|who|name|code|p?id$",
}


@dataclass(frozen=True)
class Exclusion:
    """Times without a zone are the participant's. With no participant, it holds for everyone."""

    start: datetime
    end: datetime
    reason: str
    participant: str = ""

    def quarters(self, zone: tzinfo) -> range:
        """Every quarter-hour that the span touches, as totals are kept no finer."""
        start_s, end_s = (
            (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
            for moment in (self.start, self.end)
        )
        return range(math.floor(start_s / QUARTER_S), math.ceil(end_s / QUARTER_S))


def read_diary(path: Path) -> list[Exclusion]:
    """A table of `start`, `end`, `reason` and, for a study, `participant`."""
    return [_exclusion(row) for row in _rows(path)]


def _rows(path: Path) -> list[Row]:
    sheets = dict(read_tables(path, ["start", "reason"], list(_LOOKALIKES), _LOOKALIKES))
    filled = {title: rows for title, rows in sheets.items() if rows}
    for title, rows in filled.items() if len(filled) > 1 else ():
        # Otherwise one person's sheet would apply to everyone, and show them its reasons.
        if not any(row.text("participant") for row in rows):
            raise InputError(
                f"{path} has several sheets, and {title!r} names no participant; put all the rows "
                "in one sheet, with a column participant."
            )
    return [row for rows in filled.values() for row in rows]


def _exclusion(row: Row) -> Exclusion:
    if row.fault:
        raise row.error(row.fault)
    if not row.text("reason"):
        raise row.error("reason is empty; say why the time is left out")
    if not row.text("end") and not row.is_whole_day("start"):
        raise row.error("end is empty; give it, or give a date alone as start for the whole day")
    last = "end" if row.text("end") else "start"
    start, end = row.moment("start"), row.moment(last)
    if start.year not in _DIARY_YEARS or end.year not in _DIARY_YEARS:
        raise row.error("the year cannot be right; write dates like 2026-01-31")
    if row.is_whole_day(last):
        end += timedelta(days=1)
    if bool(start.tzinfo) != bool(end.tzinfo):
        raise row.error("only one of start and end has a time zone; give it for both or neither")
    if end <= start:
        raise row.error("end is not after start; correct one of them")
    return Exclusion(start, end, row.text("reason"), row.text("participant"))


class HeldUpError(InputError):
    """A mistake in the diary bears on this person. Its text is for staff alone."""


@dataclass(frozen=True)
class Mistake:
    """`text` may quote anyone's row, so it is for staff alone."""

    text: str
    holds_up: frozenset[str]


class StudyDiary:
    """The diaries in a study's folder, and one more if given. A mistake in them raises nothing."""

    def __init__(self, study: Study, extra: Path | None = None) -> None:
        self._codes = frozenset(study.participants())
        self._exclusions: list[Exclusion] = []
        self._mistakes: list[Mistake] = []
        files = [path for path in sorted(study.folder.iterdir()) if path.is_file()]
        own = [path for path in files if _READ_NAME.fullmatch(path.name)]
        for path in files:
            is_extra = extra and extra.resolve() == path.resolve()
            if path not in own and _OTHER_NAME.match(path.name) and not is_extra:
                # It may be an old copy, so it holds results up only if there is no other diary.
                is_needed = path.stem.casefold() == "diary" and not (own or extra)
                text = f"{path} is not read; save its rows in diary.xlsx or diary.csv, or move it."
                self._mistakes.append(Mistake(text, self._codes if is_needed else frozenset()))
        rows = _rows(extra) if extra else []
        for path in own:
            try:
                rows += _rows(path)
            except InputError as error:
                self._mistakes.append(Mistake(str(error), self._codes))
        for row in rows:
            self._take(row)

    @property
    def held_up(self) -> list[str]:
        return sorted({code for mistake in self._mistakes for code in mistake.holds_up})

    def notes(self, code: str | None = None) -> list[str]:
        """For staff: every mistake, or those that are or may be this participant's."""
        return [
            mistake.text
            for mistake in self._mistakes
            if code is None or not mistake.holds_up or _among(code, mistake.holds_up)
        ]

    def exclusions(self, code: str) -> list[Exclusion]:
        """The participant's own rows, and those for everyone."""
        if texts := [each.text for each in self._mistakes if _among(code, each.holds_up)]:
            raise HeldUpError(" ".join(texts))
        whose = ("", folded(code))
        return list(dict.fromkeys(e for e in self._exclusions if folded(e.participant) in whose))

    def _take(self, row: Row) -> None:
        try:
            named = row.text("participant")
            if named and not row.fault and not _among(named, self._codes):
                raise row.error(f"{named[:40]!r} is not in the study; correct or remove that row")
            self._exclusions.append(_exclusion(row))
        except InputError as error:
            self._mistakes.append(Mistake(str(error), self._whose(row)))

    def _whose(self, row: Row) -> frozenset[str]:
        """The participants that a faulty row names or seems to mean, such as P02 for P2."""
        try:
            named = row.text("participant")
        except InputError:  # It has a letter in an unknown encoding.
            return frozenset(code for code in self._codes if not code.isascii())
        cells = row.all_cells if row.fault else []
        meant = {_loosely(word) for word in [named, *re.split(r"[\s,;/&+]+", named)]}
        return (
            _among(named, self._codes)
            or frozenset().union(*(_among(cell, self._codes) for cell in cells))
            or frozenset(code for code in self._codes if not named or _loosely(code) in meant)
        )


def _among(code: str, codes: frozenset[str]) -> frozenset[str]:
    return frozenset(each for each in codes if folded(each) == folded(code))


def _loosely(code: str) -> str:
    """Without punctuation or leading zeros, and with the letter O taken for a zero."""
    return re.sub(r"[\W_]|(?<!\d)0+", "", folded(code).replace("o", "0"))
