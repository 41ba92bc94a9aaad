"""The histories that a report or an export is made of, from recordings or from a study."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wheelnode.analysis.analyze import analyze
from wheelnode.analysis.result import Analysis
from wheelnode.errors import InputError, SettingError
from wheelnode.readers import read
from wheelnode.readers.codes import folded
from wheelnode.readers.label_files import read_labels
from wheelnode.readers.labels import TRIAL, Label, labels_of
from wheelnode.readers.logs import LogRecording
from wheelnode.recording import Samples
from wheelnode.results.diary import StudyDiary, read_diary
from wheelnode.results.history import Choices, History, Part
from wheelnode.results.of_study import each_history
from wheelnode.results.trials import is_of_trials
from wheelnode.study import Study
from wheelnode.zones import clock_zone_for

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Selection:
    """What to make histories of. `reading` and `analysing` are options of `read` and `analyze`."""

    source: Path
    choices: Choices
    reading: Mapping[str, Any]
    analysing: Mapping[str, Any]
    participant: str | None = None
    diary: Path | None = None
    earlier: Path | None = None
    labels: Path | None = None
    earlier_labels: Path | None = None


@dataclass(frozen=True)
class Loaded:
    """The histories, the study if they are of one, and whom a mistake in its diary holds up.

    A study's histories can be gone through once, and only one person's are in memory at a time.
    """

    histories: Iterable[History]
    study: Study | None = None
    held_up: list[str] = field(default_factory=list)

    def check_complete(self) -> None:
        """Comes after the others' results are written, so that a script sees that some lack."""
        if self.held_up:
            codes = ", ".join(self.held_up)
            raise InputError(f"Left out: {codes}; correct the diary as is said above.")


def load(
    asked: Selection, warn: Warn, take_samples: Callable[[Samples], None] | None = None
) -> Loaded:
    """If the source is a node's logs, `take_samples` is given them as they are analysed."""
    if Study.is_at(asked.source):
        return _load_study(asked, warn)
    if asked.participant is not None:
        raise SettingError(
            f"{asked.source} is not a study; leave out --participant, or give a study."
        )
    choices = replace(asked.choices, diary=read_diary(asked.diary) if asked.diary else ())
    reading = {"clock_zone": clock_zone_for(asked.analysing.get("timezone")), **asked.reading}
    recording = read(asked.source, **reading)
    if take_samples and isinstance(recording, LogRecording):
        recording.watch_next_replay(take_samples)
    analysis = analyze(recording, **asked.analysing)
    labels = read_labels(asked.labels, analysis.start) if asked.labels else None
    histories = [history_of(analysis, choices, labels)]
    if asked.earlier:
        earlier = analyze(read(asked.earlier, **reading), **asked.analysing)
        labels = read_labels(asked.earlier_labels, earlier.start) if asked.earlier_labels else None
        histories = _with_earlier(history_of(earlier, choices, labels), histories[0])
    elif asked.earlier_labels:
        raise SettingError("--earlier-labels are those of another file; give that with --earlier.")
    for history in histories:
        for warning in history.warnings:
            warn(warning)
    return Loaded(histories)


def _load_study(asked: Selection, warn: Warn) -> Loaded:
    if asked.analysing or asked.reading or asked.earlier or asked.labels or asked.earlier_labels:
        raise SettingError(
            "A study has its own recordings and settings; leave out the options for a "
            "recording, and mend a setting with `wheelnode study correct`."
        )
    study = Study(asked.source, create=False)
    diary = StudyDiary(study, asked.diary)
    study.analyze(asked.participant)
    if asked.participant:
        diary.exclusions(asked.participant)
    for note in diary.notes(asked.participant):
        warn(note)

    def histories() -> Iterator[History]:
        for history in each_history(study, asked.participant, asked.choices, warn, diary):
            for warning in history.warnings:
                warn(f"{history.name}: {warning}")
            yield history

    return Loaded(histories(), study, [] if asked.participant else diary.held_up)


def history_of(
    analysis: Analysis, choices: Choices | None = None, labels: Sequence[Label] | None = None
) -> History:
    """Without `labels`, those in a node's logs are used."""
    choices, recording, code = choices or Choices(), analysis.recording, None
    if isinstance(recording, LogRecording):
        code = recording.settings.get("participant")
        labels = labels_of(recording) if labels is None else labels
    named = {folded(each.participant) for each in choices.diary} - {""}
    if len(named) > 1:
        raise SettingError("The diary names several participants; give one of this person alone.")
    if code and named - {folded(code)}:
        raise SettingError(f"The diary names someone other than {code}; give this person's.")
    name = str(code or recording.name).encode(errors="replace").decode()  # It may be no Unicode.
    part = Part(
        replace(analysis.record, labels=list(labels or ())), lambda: recording, lambda: analysis
    )
    return History(name, [part], choices, is_dated=analysis.start is not None)


def _as_condition(history: History, when: str, is_apart: bool) -> History:
    """A file with no marked trials counts as one trial, from its first movement to its last."""
    [part] = history.parts
    labels, tables = part.record.labels, part.record.tables
    if not is_of_trials(history):
        # There are no stretches where neither pushes nor who propels can be told.
        moves = tables["stretches" if len(tables["stretches"]) else "bouts"]
        if not len(moves):
            raise InputError(f"The chair never moves in {history.name}; check the file.")
        labels = [Label(moves["start_s"].min(), moves["end_s"].max(), TRIAL, when)]
    elif not is_apart:
        labels = [replace(x, value=f"{x.value}, {when}") if x.name == TRIAL else x for x in labels]
    part = replace(part, record=replace(part.record, labels=labels))
    return History(history.name, [part], history.choices, is_dated=history.is_dated)


def _with_earlier(earlier: History, history: History) -> list[History]:
    """One history with a period for each recording or, for a clinic visit, two histories."""
    if earlier.mount != history.mount:
        raise SettingError(
            f"{earlier.name} is from the {earlier.mount}; compare two from the {history.mount}."
        )
    is_dated = history.is_dated and earlier.is_dated
    if is_dated and earlier.parts[0].record.origin_ms >= history.parts[0].record.origin_ms:
        raise SettingError(
            f"{earlier.name} is not before {history.name}; give an earlier recording."
        )
    in_turn = is_dated and max(earlier.totals.quarters) < history.days[0].quarters.start
    is_long = any(day.is_valid for each in (earlier, history) for day in each.days)
    if not is_long and (not in_turn or (is_of_trials(earlier) and is_of_trials(history))):
        before, after = (
            {x.value for x in each.parts[0].record.labels if x.name == TRIAL}
            for each in (earlier, history)
        )
        is_apart = before.isdisjoint(after)
        return [
            _as_condition(earlier, "before", is_apart),
            _as_condition(history, "after", is_apart),
        ]
    if not is_dated:
        raise SettingError(
            "Only recordings with dates can be compared by day; leave out --earlier."
        )
    if not in_turn:
        raise SettingError(
            f"{earlier.name} does not end before the first day of {history.name}; give an "
            "earlier recording."
        )
    [part], warnings = earlier.parts, [f"{earlier.name}: {text}" for text in earlier.warnings]
    parts = [replace(part, record=replace(part.record, warnings=warnings)), *history.parts]
    splits = [*history.choices.splits, history.days[0].date]
    return [History(history.name, parts, replace(history.choices, splits=splits))]
