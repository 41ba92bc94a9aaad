"""`wheelnode study prepare` with virtual nodes."""

from datetime import UTC, datetime, timedelta

import pytest

from support.nodes import virtual_node, wave_recording
from support.studies import contents
from wheelnode.cli.main import main
from wheelnode.link import sync_logs
from wheelnode.link.filing import file_in_study
from wheelnode.setup.configure import set_up_node
from wheelnode.study import Study

ROSTER = """participant,mount,side,wheel_diameter_m,timezone
Yak-01,wheel,right,0.66,Asia/Tokyo
Yak-02,frame,,,UTC
Yak-03,wheel,left,0.56,UTC
"""
NEW = {"timezone": None}


def prepare(tmp_path, *ports, options=()):
    (tmp_path / "roster.csv").write_text(ROSTER)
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
    assert study.usage("Yak-01")[0].totals.summary()["recorded_s"] > 30
    assert not after.totals.summary()["moving_s"]
    assert b"Yak-01" not in first.card_image.read_bytes()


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
    recorded_s = {x.placement.mount: x.totals.summary()["recorded_s"] for x in study.usage()}
    assert recorded_s == {"wheel": pytest.approx(40, abs=3), "frame": pytest.approx(56, abs=5)}
