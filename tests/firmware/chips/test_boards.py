"""The whole firmware on each board's chips."""

import dataclasses
import json

import numpy as np
import pytest

import wheelnode
from support.nodes import START, replayed_totals, virtual_node, wave_recording, waves
from wheelnode.analysis.measures import summary_of
from wheelnode.boards import DEFAULT_BOARD, boards_folder, list_boards, load_board
from wheelnode.device.serial import sync_logs
from wheelnode.errors import InputError
from wheelnode.readers.logs import Begin, Note, read_logs
from wheelnode.readers.logs.ambient import read_ambient
from wheelnode_fw.formats import log

BOARDS = [board.name for board in list_boards()]
WATCH = "waveshare-s3-watch"


def record(folder, recording, settings=None, **options):
    with virtual_node(folder, recording, settings, **options) as node:
        node.play()
        totals = sync_logs(node.port, folder / "logs").totals
    logs = read_logs(folder / "logs")
    assert replayed_totals(logs) == totals
    return summary_of(totals), logs


def failed_chips(logs):
    notes = (event for event in logs.replay() if isinstance(event, Note))
    told = [json.loads(note.payload) for note in notes if note.kind == log.EVENT]
    return [event["detail"] for event in told if event["event"] == "chip_failed"]


def climbing(duration_s):
    recording = wave_recording(duration_s)
    pressure_pa = 98_000 - 2 * recording.samples.time_s
    recording.samples = dataclasses.replace(recording.samples, pressure_pa=pressure_pa)
    return recording


@pytest.fixture(scope="module")
def level_trial(corpus, tmp_path_factory):
    """The host's summary of a real trial, and each board's at each rate, with the shipped model."""
    recording = wheelnode.read(corpus / "pushrim" / "level-1" / "wheel.csv.gz")
    nodes = [
        record(tmp_path_factory.mktemp(board), recording, {"rate_hz": hz}, board=board, model=None)
        for board in BOARDS
        for hz in (50, 100)
    ]
    return wheelnode.analyze(recording, "wheel", "left", 0.61).summary, [node[0] for node in nodes]


def test_a_real_trial_gives_the_same_time_and_distance_on_every_board(level_trial):
    host, nodes = level_trial
    for summary in nodes:
        assert summary["recorded_s"] == pytest.approx(host["recorded_s"], abs=0.2)
        assert summary["distance_m"] == pytest.approx(host["distance_m"], rel=0.01)


def test_a_real_trial_gives_the_same_pushes_on_every_board(level_trial):
    host, nodes = level_trial
    pushes = [summary["pushes"] for summary in nodes]
    assert max(pushes) - min(pushes) <= 1
    assert host["pushes"] > 10
    assert pushes == pytest.approx([host["pushes"]] * len(nodes), abs=1)


@pytest.mark.parametrize(("board", "mount"), [(DEFAULT_BOARD, "wrist"), (WATCH, "frame")])
def test_a_board_runs_the_model_of_a_mount_that_it_does_not_suit(tmp_path, board, mount):
    summary, _ = record(tmp_path, wave_recording(20), {"mount": mount}, board=board, model=None)
    assert summary["recorded_s"] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize(
    ("rate_hz", "imu", "bridges"),
    [
        (50, {}, True),
        (100, {}, True),
        (50, {"rate_error_ppm": 48_000}, True),
        (50, {"counts_dropped": False}, False),
    ],
)
def test_the_watch_keeps_true_times_and_logs_what_it_bridged(tmp_path, rate_hz, imu, bridges):
    options = {"board": WATCH, "chips": {"imu": imu}, "sleep_error_ppm": 0}
    summary, logs = record(tmp_path, wave_recording(150), {"rate_hz": rate_hz}, **options)
    table = logs.to_frame().to_numpy()
    time_s = table[:, 0] + (logs.start - START).total_seconds()
    settled = (time_s > 105) & (time_s < 148)
    assert sum(isinstance(event, Begin) for event in logs.replay()) == 1
    assert summary["recorded_s"] == pytest.approx(150, abs=0.5)
    # This channel changes by up to 580 a second. An unbridged loss moves samples by a period or so.
    limit_s = 0.010 if bridges else 0.036
    assert np.abs(table[:, 1:] - waves(time_s))[settled, 3].max() < limit_s * 580
    share = read_ambient(logs).bridged_samples.sum() / len(table)
    assert 0.01 < share < 0.04 if bridges else share == 0


def test_air_pressure_reaches_the_core_and_the_log_with_the_magnetic_field(tmp_path):
    _, logs = record(tmp_path, climbing(45))
    table = logs.to_frame().query("5 < time_s < 44")
    error_pa = table.pressure_pa - (98_000 - 2 * table.time_s)
    # A batch has one pressure, which is that of its middle.
    assert error_pa.notna().all()
    assert abs(error_pa.mean()) < 0.3
    assert error_pa.abs().max() < 1.5
    notes = wheelnode.analyze(logs).ambient
    assert notes.pressure_pa.dropna().diff().dropna().to_list() == pytest.approx([-21] * 3, abs=2)
    assert set(notes.temperature_c.dropna()) == {24.88}
    fields = notes[["mx_ut", "my_ut", "mz_ut"]].dropna()
    assert fields.drop_duplicates().to_numpy().tolist() == [[17, -2, 48]]


def test_a_barometer_that_loses_its_set_up_is_named_and_started_again(tmp_path):
    with virtual_node(tmp_path, climbing(90)) as node:
        node.play(20)
        node.reset_chip("barometer")
        node.play()
        sync_logs(node.port, tmp_path / "logs")
    logs = read_logs(tmp_path / "logs")
    table = logs.to_frame()
    assert table.query("22 < time_s < 55").pressure_pa.isna().all()
    assert table.query("65 < time_s < 89").pressure_pa.notna().all()
    assert failed_chips(logs) == ["barometer"]


@pytest.mark.parametrize("board", BOARDS)
def test_every_board_sleeps_and_wakes_on_its_own_interrupt(tmp_path, board):
    recording = wave_recording(2420)
    recording.samples.accel_g[:-1000] = [0, 0, 1]
    recording.samples.gyro_dps[:-1000] = 0
    _, logs = record(tmp_path, recording, board=board)
    time_s = logs.to_frame().time_s
    assert not time_s.between(400, 2399).any()
    assert time_s[time_s > 400].min() < 2404


def test_a_recording_without_pressure_gives_none(tmp_path):
    _, logs = record(tmp_path, wave_recording(15))
    assert "pressure_pa" not in logs.to_frame()
    assert read_ambient(logs).pressure_pa.isna().all()
    assert failed_chips(logs) == []


def test_missing_optional_chips_cost_only_their_own_measures(tmp_path):
    missing = dict.fromkeys(["barometer", "magnetometer", "gauge", "clock"])
    summary, logs = record(tmp_path, climbing(70), chips=missing)
    assert summary["recorded_s"] == pytest.approx(70, abs=0.5)
    assert read_ambient(logs).empty
    assert failed_chips(logs) == ["barometer"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("[chips.imu]", "[chips.gyro]", "chips.imu"),
        ("[chips.gauge]", "[chips.fuel]", "chips.fuel"),
        ('"bmp390"', '"bmp280"', "chips.barometer.driver"),
        ("address = 0x77", "address = 0x36", "place of another chip"),
        ("address = 0x77", 'address = "77"', "chips.barometer.address"),
        ("address = 0x30", "", "chips.magnetometer.address"),
        ("pin = 0", "pin = 42", "button.pin"),
        ("version = 1", 'version = 1\nlike = "thing"', "like"),
        ("sda = 8", "", "buses.i2c.sda"),
        ('"frame"', '"ankle"', "mounts"),
    ],
)
def test_a_slip_in_a_description_is_named(tmp_path, old, new, named):
    text = (boards_folder() / f"{DEFAULT_BOARD}.toml").read_text()
    (tmp_path / "own.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=named):
        load_board(str(tmp_path / "own.toml"))
