"""What release 0.1.0 left in a study, slips of the keyboard, and copies that outlive an erasure."""

import os
import shutil
import signal
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from support.faults import run_with_fault
from support.nodes import untrained_model, virtual_node, wave_recording
from support.studies import contents, status, wheeling
from wheelnode.atomic import scratch
from wheelnode.cli.main import main
from wheelnode.device.serial import sync_logs
from wheelnode.server.tokens import add_token, holder_of, holders
from wheelnode.study import Study
from wheelnode.study.index import STUDY_VERSION
from wheelnode_fw.formats.model import Model, pack_model

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"
WEIGHTS = bytes(Model(untrained_model()).weights)
OUTPUTS = ("moving", "push")
UNUSABLE = {
    "of a later release": pack_model("wheel", 99, WEIGHTS, OUTPUTS),
    "cut short": pack_model("wheel", 1, WEIGHTS[:-64], OUTPUTS),
    "with no weights": pack_model("wheel", 1, b"", OUTPUTS),
}


def run(*arguments):
    return main([str(each) for each in arguments])


def sql(folder, script):
    with closing(sqlite3.connect(folder / "study.sqlite")) as db:
        db.executescript(script)


def logs_by_person(study):
    return {p.participant: sorted(contents(p.folder)) for p in study.placements()}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("card")
    with virtual_node(folder, wave_recording(20), {"participant": "Yak-01"}) as node:
        node.play()
        return sync_logs(node.port, folder / "logs").files[0]


@pytest.fixture
def old(tmp_path):
    """The study that 0.1.0 stored: sim-01's log is in logs/1, and sim-03's phone in logs/3."""
    shutil.unpack_archive(STORED / "study.zip", tmp_path / "old")
    return tmp_path / "old"


def leave(log, folder):
    folder.mkdir(exist_ok=True)
    shutil.copy(log, folder)


def test_a_migrated_study_has_the_tables_of_a_new_one(old, tmp_path):
    def layout(study):
        with study.index.reading() as db:
            assert db.execute("PRAGMA user_version").fetchone()[0] == STUDY_VERSION == 2
            assert not db.execute("SELECT * FROM unfinished").fetchall()
            return {row[0] for row in db.execute("SELECT sql FROM sqlite_master")}

    logs = contents(old / "logs")
    assert layout(Study(old)) == layout(Study(tmp_path / "new"))
    assert contents(old / "logs") == logs


@pytest.mark.parametrize("number", ["1", "2", "3", "4"], ids=["node", "pulled", "phone", "next"])
def test_a_log_that_was_left_under_another_person_goes_to_its_own(old, log, number, caplog):
    expected = logs_by_person(Study(shutil.copytree(old, old.with_name("sound"))))
    leave(log, old / "logs" / number)
    study = Study(old, create=False)
    assert logs_by_person(study) == expected | {"Yak-01": [log.name]}
    assert "set up for Yak-01" in caplog.text
    study.erase("Yak-01")
    assert b"Yak-01" not in b"".join(contents(old).values())


@pytest.mark.parametrize("stride", [9, pytest.param(1, marks=pytest.mark.release)])
def test_the_mending_may_itself_be_killed_at_any_step(old, log, tmp_path, stride):
    leave(log, old / "logs" / "1")
    leave(log, old / "logs" / "4")
    live = tmp_path / "live"

    def mended(*fault):
        shutil.rmtree(live, ignore_errors=True)
        shutil.copytree(old, live)
        outcome = run_with_fault(lambda: run("study", "show", live), live, *fault)
        return outcome, logs_by_person(Study(live)), sorted(contents(live / "logs").values())

    Study(shutil.copytree(old, tmp_path / "warm"))
    clean, *expected = mended()
    assert expected[0]["Yak-01"] == [log.name]
    for step in range(0, len(clean.steps), stride):
        outcome, *found = mended("kill", step)
        assert (outcome.status, found) == (None, expected), clean.steps[step]


def test_a_file_that_does_not_tell_whose_it_is_goes_to_nobody(old):
    (old / "logs" / "4").mkdir()
    (old / "logs" / "4" / "recording.csv").write_text("time,x")
    study = Study(old)
    assert not any(study.log_folder(status()).iterdir())
    assert list(contents(old / "unsorted").values()) == [b"time,x"]


def test_an_erasure_that_version_2_stored_as_unfinished_is_finished(tmp_path):
    shutil.unpack_archive(STORED.with_name("study-2") / "study.zip", tmp_path)
    assert b"sim-04" in contents(tmp_path)["logs/4/recording.csv"]
    assert Study(tmp_path).erased_on_opening == ["sim-04"]
    assert b"sim-04" not in b"".join(contents(tmp_path).values())


def test_two_spellings_that_were_two_people_become_one(old):
    sql(
        old,
        """INSERT INTO participants VALUES ('Ø01'), ('ø01');
        UPDATE placements SET participant = 'Ø01' WHERE id = 1;
        UPDATE placements SET participant = 'ø01' WHERE id = 3;
        UPDATE access_tokens SET participant = 'ø01'""",
    )
    study = Study(old)
    assert [p.id for p in study.placements("ø01")] == [1, 3]
    assert holder_of(study, (old / "token.txt").read_text()).participant == "Ø01"
    assert "ø01" not in study.participants()


@pytest.mark.parametrize(("first", "second"), [("Ø01", "ø01"), ("Å01", "a\u030a01")])
def test_a_code_is_one_person_however_it_is_typed(tmp_path, first, second):
    study = Study(tmp_path)
    study.add_totals(status(first), wheeling([0]), "ble")
    study.add_totals(status(second), wheeling([1]), "ble")
    add_token(study, second)
    [usage] = study.usage(second)
    assert (study.participants(), len(usage.totals.quarters)) == ([first], 2)
    (tmp_path / "visits.csv").write_text(f"participant\n{first}\n{second}\nP02\n", "utf-8")
    assert study.erase(second).unchecked_files == []
    assert (tmp_path / "visits.csv").read_text() == "participant\nP02\n"
    assert (study.participants(), holders(study)) == ([], [])


@pytest.mark.parametrize("fault", UNUSABLE)
def test_a_model_that_cannot_run_is_refused_and_the_results_stay(tmp_path, log, fault, capsys):
    study = Study(tmp_path / "study")
    study.import_logs(log)
    study.analyze()
    before = contents(study.folder)
    (tmp_path / "bad.wnm").write_bytes(UNUSABLE[fault])
    models = ["--model", "shipped", "--model", tmp_path / "bad.wnm"]
    assert run("study", "analyze", study.folder, *models) == 1
    assert "Cannot use" in capsys.readouterr().err
    assert contents(study.folder) == before


def test_such_a_model_that_0_1_0_took_is_dropped(old):
    sql(old, f"INSERT INTO models VALUES ('wheel', x'{UNUSABLE['cut short'].hex()}')")
    assert {x.link for x in Study(old).usage("sim-01")[0].origins.values()} == {"log"}


@pytest.mark.parametrize(
    "command",
    [
        "token add STUDY --clinician",
        "token list STUDY",
        "serve STUDY --port 0",
        "study show STUDY",
        "study analyze STUDY",
        "study erase STUDY P01 --yes",
        "export STUDY --out OUT",
        "study prepare STUDY ROSTER --port PORT",
        "sync CARD --study STUDY",
        "sync --port PORT --study STUDY",
        "setup --port PORT --study STUDY",
        "pull --virtual PORT --study STUDY",
    ],
)
@pytest.mark.parametrize("slip", ["studies/trail", "stuides/trial"])
def test_a_mistyped_folder_starts_no_study(tmp_path, log, command, slip, capsys):
    Study(tmp_path / "studies" / "trial")
    (roster := tmp_path / "roster.csv").write_text("participant,mount,timezone\nP01,frame,UTC\n")
    names = {"STUDY": slip, "ROSTER": roster, "CARD": log.parent, "PORT": "none", "OUT": "out"}
    before = sorted(tmp_path.rglob("*"))
    assert run(*(tmp_path / names[x] if x in names else x for x in command.split())) == 1
    assert str(tmp_path / slip) in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == before


def test_another_study_can_be_started_beside_the_first(tmp_path, log):
    assert run("token", "add", tmp_path / "trial", "--clinician") == 1
    for name in ("trial", "trial2", "trial-b", "pilot"):
        assert run("sync", log.parent, "--study", tmp_path / name) == 0
    assert run("study", "new", tmp_path / "trail") == 0
    assert Study.is_at(tmp_path / "trail")


def test_erasure_reaches_reasons_labels_and_what_a_kill_left(old, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(temporary := tmp_path / "tmp"))
    temporary.mkdir()
    # As after a deletion by a build of SQLite that leaves freed pages as they were.
    sql(
        old,
        """PRAGMA secure_delete = OFF; CREATE TABLE x (y);
        INSERT INTO x VALUES (printf('%.9000c', '-') || 'sim-01'); DROP TABLE x""",
    )
    study = Study(old)
    study.correct(study.placements("sim-02")[0], "took SIM-01's box", side="right")
    study.correct(study.placements("sim-02")[0], "as for sim-010", track_m=0.6)
    add_token(study, label="sim-01's therapist")
    (old / "exports" / ".partial-k3j2h1g0").mkdir(parents=True)
    (old / "exports" / ".partial-k3j2h1g0" / "days.parquet").write_text("sim-01")

    def die_while_writing():
        with scratch() as first, scratch(old / "exports") as second:
            for folder in (first, second):
                (folder / "copy").write_text("sim-01")
            os.kill(os.getpid(), signal.SIGKILL)

    run_with_fault(die_while_writing, tmp_path)
    assert list(contents(temporary).values()).count(b"sim-01") == 1
    study.erase("sim-01")
    everything = b"".join(contents(tmp_path).values()).lower()
    assert b"sim-01" not in everything.replace(b"sim-010", b"")
    reasons = [fix.reason for fix in study.placements("sim-02")[0].corrections]
    assert reasons[-2:] == ["(erased)", "as for sim-010"]


def test_a_folder_that_is_being_written_is_not_swept(tmp_path):
    with scratch(tmp_path) as folder:
        Study(tmp_path)
        assert folder.is_dir()


def test_on_a_full_disk_erase_says_so_and_removes_nothing(old):
    Study(old)
    before = contents(old)
    outcome = run_with_fault(lambda: run("study", "erase", old, "sim-01", "--yes"), old, "full")
    assert (outcome.status, "not full" in outcome.said) == (1, True)
    assert contents(old) == before


def test_an_erasure_that_was_cut_short_is_finished_by_its_repeat(old, tmp_path):
    def erase(folder):
        return run("study", "erase", folder, "sim-01", "--yes")

    copy = shutil.copytree(Study(old).folder, tmp_path / "copy")
    steps = run_with_fault(lambda: erase(copy), copy).steps
    run_with_fault(lambda: erase(old), old, "kill", steps.index("COMMIT") + 1)
    assert (old / "logs" / "1").exists()
    assert erase(old) == 0
    assert b"sim-01" not in b"".join(contents(old).values())


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions.")
def test_a_new_study_is_closed_to_other_accounts(tmp_path):
    assert main(["study", "new", str(tmp_path / "first")]) == 0
    Study(tmp_path / "other")
    assert [(tmp_path / name).stat().st_mode & 0o007 for name in ("first", "other")] == [0, 0]
