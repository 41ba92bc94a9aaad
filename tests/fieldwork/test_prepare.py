"""Virtual nodes that are prepared for a study, and synced into it."""

from datetime import UTC, datetime, timedelta

import pytest

from device.test_flash import IMAGE, new_board
from support.nodes import virtual_node, wave_recording
from support.radios import pair, pull
from support.studies import contents, histories_of, status
from wheelnode.analysis.days import day_table
from wheelnode.analysis.measures import summary_of
from wheelnode.boards import DEFAULT_BOARD
from wheelnode.cli.main import main
from wheelnode.device.serial import sync_logs
from wheelnode.device.setup.configure import set_up_node
from wheelnode.fieldwork.prepare import waiting
from wheelnode.fieldwork.roster import read_roster
from wheelnode.fieldwork.sync import file_in_study
from wheelnode.study import Study

ROSTER = """participant,mount,side,wheel_diameter_m,timezone
Yak-01,wheel,right,0.66,Asia/Tokyo
Yak-02,frame,,,UTC
Yak-03,wheel,left,0.56,UTC
"""
NEW = {"timezone": None}


def prepare(tmp_path, *ports, options=(), roster=ROSTER):
    (tmp_path / "roster.csv").write_text(roster)
    arguments = [tmp_path / "study", tmp_path / "roster.csv", *(f"--port={x}" for x in ports)]
    return main(["study", "prepare", *map(str, arguments), *options])


def test_nodes_take_the_rows_in_turn_and_pass_on_only_once_returned(tmp_path, capsys):
    now = datetime.now(UTC)
    with (
        virtual_node(tmp_path / "a", wave_recording(90), NEW, start_utc=now) as first,
        virtual_node(tmp_path / "b", wave_recording(90), NEW, start_utc=now) as second,
    ):
        assert prepare(tmp_path, first.port, tmp_path / "no-port", second.port) == 1
        assert "2 of 3 rows have a node; next is Yak-03 (left wheel)." in capsys.readouterr().out
        study = Study(tmp_path / "study")
        assert [(p.participant, p.mount, p.timezone) for p in study.placements()] == [
            ("Yak-01", "wheel", "Asia/Tokyo"),
            ("Yak-02", "frame", "UTC"),
        ]
        node = study.placements("Yak-01")[0].node
        study.issue(node, "Yak-01", now - timedelta(hours=1))
        first.play()

        before = contents(study.folder)
        assert prepare(tmp_path, first.port, second.port) == 0
        assert contents(study.folder) == before

        study.take_back("Yak-01", now + timedelta(hours=1))
        assert prepare(tmp_path, first.port) == 0
        after = sync_logs(first.port, tmp_path / "after")

    assert study.placements("Yak-03")[0].node == node
    assert after.status["settings"]["wheel_diameter_mm"] == 560
    assert summary_of(study.usage("Yak-01")[0].totals)["recorded_s"] > 30
    assert not summary_of(after.totals)["moving_s"]
    assert b"Yak-01" not in first.card_image.read_bytes()


def test_a_board_without_the_firmware_is_flashed_first(tmp_path, monkeypatch):
    monkeypatch.setattr("wheelnode.device.serial.connection._BEFORE_ASKING_S", 1)
    monkeypatch.setattr("wheelnode.device.flashing.prompt._ENTER_S", 2)
    (tmp_path / "micropython.bin").write_bytes(IMAGE)
    options = ["--board", DEFAULT_BOARD, "--image", str(tmp_path / "micropython.bin")]
    options.append("--discard")  # The stand-in board has a used card.
    with new_board(tmp_path) as (_, board):
        assert prepare(tmp_path, board.port, options=options) == 0
        settings = sync_logs(board.port, tmp_path / "logs").status["settings"]
    assert (settings["participant"], settings["wheel_diameter_mm"]) == ("Yak-01", 660)
    assert (tmp_path / "study" / f"old-flash-{DEFAULT_BOARD}.bin").stat().st_size


def test_a_board_passes_over_a_row_whose_mount_it_does_not_fit(tmp_path, capsys):
    roster = ROSTER.replace("wheel,right,0.66", "wrist,right,")
    with virtual_node(tmp_path / "a", wave_recording(20), NEW) as node:
        assert prepare(tmp_path, node.port, roster=roster) == 0
    said = capsys.readouterr().out
    assert "ready for Yak-02" in said and "next is Yak-01" in said


def test_a_strangers_logs_are_neither_taken_in_nor_lost_unasked(tmp_path, capsys):
    with virtual_node(tmp_path / "a", wave_recording(20), {"participant": "Emu-9"}) as node:
        node.play()
        assert prepare(tmp_path, node.port) == 1
        assert "unsynced logs of Emu-9" in capsys.readouterr().err
        assert prepare(tmp_path, node.port, options=["--discard"]) == 0
    assert Study(tmp_path / "study").participants() == ["Yak-01"]


def test_a_node_moved_to_another_mount_mixes_neither_logs_nor_totals(tmp_path):
    study = Study(tmp_path / "study")
    with virtual_node(tmp_path / "a", wave_recording(100), {"participant": "P01"}) as node:
        node.play(40)
        set_up_node(node.port, {"mount": "frame"}, set_clock=False)
        node.play()
        file_in_study(study, sync_logs(node.port, study.log_folder))
    recorded_s = {x.placement.mount: summary_of(x.totals)["recorded_s"] for x in study.usage()}
    assert recorded_s == {"wheel": pytest.approx(40, abs=3), "frame": pytest.approx(56, abs=5)}


def test_time_recorded_with_a_lost_clock_counts_once_after_it_is_set(tmp_path, monkeypatch):
    # Late in a quarter-hour, so that the node rounds its totals into the next one.
    true_us = round(datetime(2026, 6, 1, 9, 12, tzinfo=UTC).timestamp() * 1e6)
    monkeypatch.setattr("wheelnode.device.clock.now_us", lambda: true_us)
    study, lost = Study(tmp_path / "study"), datetime(2000, 1, 1, 1, tzinfo=UTC)
    with virtual_node(tmp_path / "a", wave_recording(30), start_utc=lost) as node:
        node.play()
        for set_clock in (False, True):
            file_in_study(study, sync_logs(node.port, study.log_folder, set_clock=set_clock))
    assert summary_of(study.usage()[0].totals)["recorded_s"] == pytest.approx(30, abs=1)


def set_host_clock(monkeypatch, moment):
    monkeypatch.setattr("wheelnode.device.clock.now_us", lambda: round(moment.timestamp() * 1e6))


def days_of(study):
    [usage] = study.usage()
    days = day_table(usage.totals, UTC)
    return [(str(day.date), round(day.recorded_s)) for day in days.itertuples()]


def test_days_pulled_before_the_node_moved_them_count_once(tmp_path, monkeypatch):
    study, wrong = Study(tmp_path / "study"), datetime(2026, 5, 1, 9, tzinfo=UTC)
    with virtual_node(tmp_path / "a", wave_recording(30), start_utc=wrong) as node:
        node.play()
        pair(node)
        pull(node, study)
        assert days_of(study) == [("2026-05-01", 30)]
        set_host_clock(monkeypatch, wrong + timedelta(days=31, minutes=2))
        pull(node, set_clock=True)  # By a computer that knows nothing of the study.
        pull(node, study)
    assert days_of(study) == [("2026-06-01", 30)]


@pytest.mark.parametrize("year", [2000, 2026])
def test_logs_copied_before_a_pull_set_the_clock_move_too(tmp_path, monkeypatch, year):
    study, wrong = Study(tmp_path / "study"), datetime(year, 1, 1, 9, tzinfo=UTC)
    with virtual_node(tmp_path / "a", wave_recording(30), start_utc=wrong) as node:
        node.play()
        pair(node)
        file_in_study(study, sync_logs(node.port, study.log_folder))
        study.analyze()
        set_host_clock(monkeypatch, datetime(2026, 6, 1, 9, 12, tzinfo=UTC))
        pull(node, study, set_clock=True)
    assert days_of(study) == [("2026-06-01", 30)]
    assert {origin.link for origin in study.usage()[0].origins.values()} == {"log"}
    [history] = histories_of(study)
    assert history.parts[0].recording().start == history.parts[0].record.start


def test_the_same_code_from_another_study_is_another_person(tmp_path, capsys):
    same = {"participant": "Yak-01", "side": "right"}
    with virtual_node(tmp_path / "a", wave_recording(40), same) as node:
        node.play()
        assert prepare(tmp_path, node.port) == 1
        assert "unsynced logs of Yak-01" in capsys.readouterr().err
        sync_logs(node.port, tmp_path / "earlier-study")
        assert prepare(tmp_path, node.port) == 0
        assert not sync_logs(node.port, tmp_path / "after").totals.quarters


def test_a_node_that_bore_a_code_by_mistake_is_erased_before_it_goes_to_that_person(tmp_path):
    now, study = datetime.now(UTC), Study(tmp_path / "study")
    with virtual_node(tmp_path / "a", wave_recording(60), NEW, start_utc=now) as node:
        assert prepare(tmp_path, node.port) == 0
        [placement] = study.placements("Yak-01")
        study.issue(placement.node, "Yak-01", now - timedelta(hours=1))
        node.play()
        study.correct(placement, "went to the wrong house", participant="Yak-02")
        study.take_back("Yak-02", now + timedelta(hours=1))
        assert prepare(tmp_path, node.port) == 0
        assert not sync_logs(node.port, tmp_path / "after").totals.quarters
    assert [p.participant for p in study.placements()] == ["Yak-01", "Yak-02"]
    assert summary_of(study.usage("Yak-02")[0].totals)["recorded_s"] > 30


def test_a_row_whose_side_was_corrected_gets_no_second_node(tmp_path):
    (tmp_path / "roster.csv").write_text(ROSTER)
    study = Study(tmp_path / "study")
    study.correct(study.place(status("Yak-01", side="right")), "seen at a visit", side="left")
    left = waiting(study, read_roster(tmp_path / "roster.csv"))
    assert [str(entry) for entry in left] == ["Yak-02 (frame)", "Yak-03 (left wheel)"]


def test_setting_up_a_new_node_for_a_study_files_nothing_of_the_bench(tmp_path):
    with virtual_node(tmp_path / "a", wave_recording(20), NEW) as node:
        options = ["--participant", "P01", "--timezone", "UTC", "--no-calibration"]
        assert main(["setup", "--port", node.port, "--study", str(tmp_path / "s"), *options]) == 0
    assert Study(tmp_path / "s").participants() == ["P01"]
