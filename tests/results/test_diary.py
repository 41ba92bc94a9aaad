"""A study's diary: the forms that it is saved in, whom a mistake holds up, and erasure."""

import csv
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.comments import Comment

from support.reports import add_days, day, run, text_of
from support.studies import histories_of
from wheelnode.results.diary import HeldUpError, StudyDiary

CODES = ["P01", "P02", "P03"]
HEADER = ["participant", "start", "end", "reason"]
ROWS = [["p01", date(2026, 3, 2), None, "café"], ["P02", date(2026, 3, 2), None, "pressure sore"]]


@pytest.fixture
def study(tmp_path):
    for number, code in enumerate(CODES):
        made = add_days(tmp_path / "study", [day(0)], code, f"aa0{number}")
    return made


def save(path, *sheets, encoding="utf-8"):
    if path.suffix not in (".xlsx", ".xlsm"):
        with path.open("w", newline="", encoding=encoding) as file:
            csv.writer(file, delimiter="," if ".csv" in path.name else "\t").writerows(*sheets)
        return
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)


def reasons(study):
    diary = StudyDiary(study)
    codes = [code for code in study.participants() if code not in diary.held_up]
    return {code: [each.reason for each in diary.exclusions(code)] for code in codes}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("diary.csv", "utf-8-sig"),
        ("Diary.CSV.txt", "utf-8"),
        ("diary.tsv", "utf-8"),
        ("diary.txt", "utf-16"),
        ("diary.xlsx", None),
        ("diary.xlsm", None),
    ],
)
def test_a_diary_applies_and_is_erased_however_it_was_saved(study, name, encoding):
    save(study.folder / name, [["Spring"], [], HEADER, *ROWS[::-1]], encoding=encoding)
    assert [each.days[0].is_valid for each in histories_of(study)] == [False, False, True]
    assert study.erase("P02").unchecked_files == []
    assert (reasons(study), StudyDiary(study).notes()) == ({"P01": ["café"], "P03": []}, [])


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", "\ufeff"), ("cp1252", ""), ("utf-16-le", "\ufeff"), ("utf-16-be", "")],
)
def test_erasure_leaves_every_other_line_as_it_was(study, encoding, mark, line_end):
    others = [f"{mark}participant;start;reason\n", ";;\nÅ01;2026-03-02;café\n", "\nP01;;naïve"]
    theirs = 'ø01;2026-03-02;"sår\nhofte\n"\n'
    before, after = (
        joint.join(others).replace("\n", line_end).encode(encoding) for joint in (theirs, "")
    )
    (path := study.folder / "diary.csv").write_bytes(before)
    left = study.erase(study.add_participant("Ø01"))
    assert path.read_bytes() == after
    # Among letters that cannot be read, it cannot be sure that the code is gone.
    assert left.unchecked_files == ([path] if encoding == "cp1252" else [])


def test_a_cell_of_several_lines_does_not_make_erasure_take_anothers_row(study):
    rows = [[*ROWS[0][:3], "bus,\nthen train"], ROWS[1], ["P03", date(2026, 3, 2), None, "ill"]]
    save(study.folder / "diary.xlsx", [HEADER, *rows])
    assert study.erase("P02").unchecked_files == []
    assert reasons(study) == {"P01": ["bus, then train"], "P03": ["ill"]}


@pytest.mark.parametrize(("row", "held_up"), [(ROWS[0], "P01"), (["Ø01", *ROWS[1][1:]], "Ø01")])
def test_a_letter_that_cannot_be_read_holds_up_only_whose_row_it_may_be(study, row, held_up):
    study.add_participant("Ø01")
    save(study.folder / "diary.csv", [HEADER, row, ROWS[1]], encoding="cp1252")
    diary = StudyDiary(study)
    assert (diary.held_up, reasons(study)["P02"]) == ([held_up], ["pressure sore"])
    assert "UTF-8" in diary.notes(held_up)[0]


def test_a_damaged_workbook_is_named_by_a_report_and_by_erasure(study):
    save(path := study.folder / "diary.xlsx", [HEADER, *ROWS])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(HeldUpError, match=r"diary\.xlsx"):
        histories_of(study, "P01")
    assert study.erase("P02").unchecked_files == [path]


def test_every_sheet_is_read_and_erasure_leaves_nothing_in_the_workbook(study):
    path = study.folder / "diary.xlsx"
    save(path, [HEADER, *ROWS], [HEADER, ["P02", "2026-03-09", None, "sore again"]])
    assert reasons(study)["P02"] == ["pressure sore", "sore again"]
    book = openpyxl.load_workbook(path)
    book.worksheets[1]["D3"].comment = Comment("The sore is healing", "nurse")
    book.save(path)
    assert study.erase("P02").unchecked_files == []
    with zipfile.ZipFile(path) as parts:
        assert not any(b"sore" in parts.read(name) for name in parts.namelist())
    save(path, [HEADER, *ROWS[:1], ["P03", "2026-03-09", None, "out with P01"]])
    assert study.erase("P01").unchecked_files == [path]


def test_a_sheet_for_each_person_is_not_taken_to_hold_for_everyone(study):
    save(study.folder / "diary.xlsx", *([HEADER[1:], row[1:]] for row in ROWS))
    with pytest.raises(HeldUpError, match="names no participant"):
        histories_of(study, "P03")


@pytest.mark.parametrize(
    ("name", "held_up"), [("diary.ods", CODES), ("diary (1).csv", []), ("P02 Diary.xlsx", [])]
)
def test_a_diary_that_is_not_read_is_named(study, name, held_up):
    (study.folder / name).write_text("start,reason\n2026-03-02,ill\n")
    (study.folder / "~$diary.xlsx").touch()
    diary = StudyDiary(study)
    [note] = diary.notes("P01")
    assert (f"{name} is not read" in note, diary.held_up) == (True, held_up)


@pytest.mark.parametrize(
    ("row", "held_up"),
    [
        ("P02,in hospital,,", ["P02"]),
        ("p02,2026-03-05,2026-03-01,ill", ["P02"]),
        ("P02,2026-03-02,,ill, in hospital", ["P02"]),
        ('P02,2026-03-02,,"ill', ["P02"]),
        ('"P02,2026-03-02,,ill', ["P02"]),
        ("P2,2026-03-02,,ill", ["P02"]),
        ("PO2,2026-03-02,,ill", ["P02"]),
        ("P02 & P03,2026-03-02,,outing", ["P02", "P03"]),
        ("P20,2026-03-02,,ill", []),
        (",2026-13-45,,training", CODES),
    ],
)
def test_a_mistake_holds_up_only_those_whose_row_it_is(study, row, held_up):
    lines = [",".join(HEADER), row, 'P01,2026-03-02,,"bus,\nthen train"', "P03,2026-03-02,,ill"]
    (study.folder / "diary.csv").write_text("\n".join(lines))
    sound = {"P01": ["bus,\nthen train"], "P02": [], "P03": ["ill"]}
    assert reasons(study) == {code: sound[code] for code in CODES if code not in held_up}
    [note] = StudyDiary(study).notes()
    assert "diary.csv, line 2: " in note


def test_a_row_that_spills_over_its_columns_is_still_its_owners_and_is_erased(study):
    rows = "start,reason,participant\n2026-03-02,ill, in hospital,P02\n2026-03-02,away,P01\n"
    (study.folder / "diary.csv").write_text(rows)
    assert StudyDiary(study).held_up == ["P02"]
    assert study.erase("P02").unchecked_files == []
    assert "hospital" not in (study.folder / "diary.csv").read_text()


@pytest.mark.parametrize("is_its_own", [True, False])
def test_the_commands_write_for_everyone_else_and_say_who_lacks(
    study, tmp_path, capsys, is_its_own
):
    path = (study.folder if is_its_own else tmp_path) / "diary.csv"
    save(path, [HEADER, ROWS[0], ["P02", "Easter", None, "ill"]])
    given = [study.folder, *([] if is_its_own else ["--diary", path]), "--out"]
    assert (
        run("export", *given, tmp_path / "all") == run("report", *given, tmp_path / "a.html") == 1
    )
    said = capsys.readouterr().err
    assert said.count("line 3: start 'Easter'") == said.count("Left out: P02;") == 2
    days = csv.DictReader((tmp_path / "all" / "days.csv").read_text("utf-8-sig").splitlines())
    assert {row["participant"]: row["pushes"] for row in days} == {"P01": "", "P03": "960"}
    page = text_of((tmp_path / "a.html").read_text())
    assert "Left out until the diary is corrected: P02." in page
    assert "P02 | no data" not in page

    for command in ("report", "export"):
        assert run(command, *given, tmp_path / f"{command}.html", "--participant", "P01") == 0
        assert capsys.readouterr().err == ""
        assert run(command, *given, tmp_path / "none.html", "--participant", "p02") == 1
        assert "line 3" in capsys.readouterr().err
    assert not (tmp_path / "none.html").exists()
