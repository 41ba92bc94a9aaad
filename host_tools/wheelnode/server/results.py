"""What the server gives out: the list of participants, a report, and a person's export."""

from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from wheelnode.server.messages import Participant
from wheelnode.server.tokens import Holder
from wheelnode.study import Study
from wheelnode.study.index import from_us


def participants(study: Study, holder: Holder) -> list[Participant]:
    with study.index.reading() as db:
        rows = db.execute(
            "SELECT code, max(heard_us) FROM participants "
            "LEFT JOIN placements ON participant = code LEFT JOIN contacts ON placement = id "
            "WHERE ?1 IS NULL OR code = ?1 GROUP BY code ORDER BY code",
            [holder.participant],
        ).fetchall()
    attention = _attention(study, holder.participant)
    return [
        Participant(
            code=code,
            last_heard=None if heard_us is None else from_us(heard_us),
            attention=attention.get(code, []),
        )
        for code, heard_us in rows
    ]


def _attention(study: Study, own: str | None) -> dict[str, list[str]]:
    """What needs attention, by participant. Only staff get diary notes, which may name others."""
    from wheelnode.results.attention import Attention
    from wheelnode.results.diary import StudyDiary
    from wheelnode.results.of_study import each_history
    from wheelnode.results.periods import periods_of

    diary, attention, notes = StudyDiary(study), Attention(study), {}
    for code in [own] if own else study.participants():
        notes[code] = [] if own else diary.notes(code)
        if code in diary.held_up:
            notes[code] += attention.of_devices(code)
        else:
            histories = each_history(study, code, diary=diary, is_quick=True)
            notes[code] += attention.of(
                code, [x for each in histories for x in periods_of(each)[-1:]]
            )
    return notes


def report(study: Study, code: str, units: str, period: int | None, home: str) -> str:
    from wheelnode.results.attention import Attention
    from wheelnode.results.of_study import each_history
    from wheelnode.results.report import Units, person_page, plain_page

    def links(periods: int) -> list[tuple[str, str]]:
        shown, other = period or periods, "imperial" if units == "metric" else "metric"
        found = [("All participants", home)]
        for name, number in (("Earlier period", shown - 1), ("Later period", shown + 1)):
            found += [(name, f"?period={number}&units={units}")] if 1 <= number <= periods else []
        return [*found, (f"In {other} units", f"?period={shown}&units={other}")]

    histories, attention = list(each_history(study, code)), Attention(study)
    if histories:
        return person_page(histories, Units(units), period, attention=attention, links=links)
    troubles = attention.of(code, [])
    return plain_page("No report yet", code, troubles=troubles, links=links(0)[:1])


def write_archive(study: Study, code: str, scratch: Path) -> Path:
    """The export's tables, and every raw file as the study has it."""
    from wheelnode.results.export import LARGE_TABLES, TABLES, write_export
    from wheelnode.results.of_study import each_history

    tables = [name for name in TABLES if name not in LARGE_TABLES]
    path = scratch / "export.zip"
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for file in write_export(list(each_history(study, code)), scratch / "tables", tables):
            archive.write(file, file.name)
        for placement in study.placements(code):
            for file in sorted(placement.folder.rglob("[!.]*")):
                archive.write(file, f"raw/{placement.id}/{file.relative_to(placement.folder)}")
    return path


def phone_troubles() -> dict[str, object]:
    from wheelnode.device import status

    return {"words": status.WORDS, "limits": status.LIMITS}


def phone_measures() -> dict[str, list[dict[str, object]]]:
    """By mount, what the phone page shows and how it adds each up from the totals."""
    from wheelnode.analysis import caveats, measures
    from wheelnode.models import shipped_model
    from wheelnode_fw.formats.model import MOUNTS, Model

    shown = [measures.MEASURES[name] for name in measures.PHONE_HEADLINES] + measures.STANDALONE
    facts = ("name", "label", "unit", "fields", "absent_if", "adds_up", "divisor")
    simulated = {m: caveats.experimental_measures(Model(shipped_model(m))) for m in MOUNTS}
    return {
        mount: [
            {fact: getattr(each, fact) for fact in facts} | {"is_experimental": each.name in names}
            for each in shown
            if not each.formula
        ]
        for mount, names in simulated.items()
    }
