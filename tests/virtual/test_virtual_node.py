import os
import shutil
import subprocess

import numpy as np
import pytest

import wheelnode
from support.nodes import (
    SETTINGS,
    START,
    replayed_totals,
    untrained_model,
    virtual_node,
    wave_recording,
    waves,
)
from wheelnode.analysis.measures import summary_of
from wheelnode.boards import DEFAULT_BOARD, boards_folder
from wheelnode.cli.main import main
from wheelnode.device.serial import sync_logs
from wheelnode.errors import InputError, SettingError
from wheelnode.readers.logs import Begin, Checkpoint, Note, read_logs
from wheelnode.simulation import day, parked, simulate
from wheelnode_fw.formats.totals import Totals


def record(folder, recording, settings=None, **options):
    with virtual_node(folder, recording, settings, **options) as node:
        node.play()
        result = sync_logs(node.port, folder / "logs")
    return result, read_logs(folder / "logs")


def timed_samples(logs):
    table = logs.to_frame().to_numpy()
    return table[:, 0] + (logs.start - START).total_seconds(), table[:, 1:]


def events_of(logs, kind):
    return [event for event in logs.replay() if isinstance(event, kind)]


def lsm6dsox_board(folder, hz):
    text = (boards_folder() / f"{DEFAULT_BOARD}.toml").read_text()
    text = text.replace('"ism330dhcx"', '"lsm6dsox"')
    (folder / "own.toml").write_text(text.replace("400_000", str(hz)))
    return str(folder / "own.toml")


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Rough enough to fill a file and go on into a second."""
    recording = wave_recording(4200)
    recording.samples.accel_g[:] += np.random.default_rng(0).normal(0, 0.1, (210_000, 3))
    return record(tmp_path_factory.mktemp("node"), recording, {"rate_hz": 100})


def test_the_host_counts_exactly_what_the_node_did_across_files(long_run):
    result, logs = long_run
    assert len(result.files) > 1
    assert replayed_totals(logs) == result.totals
    assert wheelnode.analyze(logs).summary == summary_of(result.totals)
    assert summary_of(result.totals)["pushes"] > 100
    assert summary_of(result.totals)["recorded_s"] == pytest.approx(4200, abs=1)
    assert len(events_of(logs, Begin)) == 1
    assert logs.warnings == []


def test_a_quiet_log_has_a_checkpoint_every_ten_minutes(tmp_path):
    recording = simulate(parked(1, 700), "wheel").recording()
    _, logs = record(tmp_path, recording, {"continuous": True})
    spans_s = [summary_of(point.totals)["recorded_s"] for point in events_of(logs, Checkpoint)[1:]]
    assert spans_s == pytest.approx([595, 105], abs=3)


def test_each_file_knows_the_chair_and_model_and_replays_alone(long_run):
    for file in long_run[0].files:
        logs = read_logs(file)
        assert (logs.mount, logs.side, logs.wheel_diameter_m) == ("wheel", "left", 0.61)
        assert (logs.timezone, logs.model) == ("Europe/Oslo", untrained_model())
    counted = Totals()
    for point in events_of(logs, Checkpoint)[1:]:
        counted.merge(point.totals or Totals())
    assert replayed_totals(logs) == counted


def test_of_two_copies_of_a_log_the_one_with_more_sectors_is_read(long_run, tmp_path):
    file = long_run[0].files[-1]
    shutil.copy(file, tmp_path)
    (tmp_path / "card").mkdir()
    early = file.read_bytes()[: 100 * 512]
    (tmp_path / "card" / file.name).write_bytes(early.ljust(2 << 20, b"\0"))
    assert [found.path for found in read_logs(tmp_path).files] == [tmp_path / file.name]


def test_another_persons_diary_does_not_apply_to_a_log(tmp_path, capsys):
    result, _ = record(tmp_path, wave_recording(20), {"participant": "P01"})
    (tmp_path / "diary.csv").write_text("participant,start,reason\nP02,2026-03-29,ill\n")
    options = ["--diary", str(tmp_path / "diary.csv"), "--out", str(tmp_path / "report.html")]
    assert main(["report", str(result.folder), *options]) == 1
    assert "someone other than P01" in capsys.readouterr().err


def test_damage_is_a_named_gap_that_ends_at_the_next_checkpoint(long_run, tmp_path):
    result, clean = long_run
    for file in result.files:
        shutil.copy(file, tmp_path)
    data = bytearray(result.files[0].read_bytes())
    data[:512] = b"\xff" * 512
    data[200 * 512 + 99] ^= 1
    (tmp_path / result.files[0].name).write_bytes(data)
    logs = read_logs(tmp_path)
    steps_s = np.diff(logs.to_frame().time_s)
    assert np.count_nonzero(steps_s > 0.011) == 1
    assert [warning.split("damaged at ")[1][:10] for warning in logs.warnings] == [
        "sector 0; ",
        "sector 200",
    ]
    assert [point.intact for point in events_of(logs, Checkpoint)][:3] == [False, False, True]
    last = max(result.totals.quarters)
    assert replayed_totals(logs).quarters[last] == replayed_totals(clean).quarters[last]


@pytest.mark.parametrize("rate_error_ppm", [8300, -15_000, 25_000])
def test_samples_keep_their_axes_and_true_times_whatever_the_sensors_rate(tmp_path, rate_error_ppm):
    chips = {"imu": {"rate_error_ppm": rate_error_ppm}}
    # Samples are as true as the node's clock, which in sleep is true only to a second.
    _, logs = record(tmp_path, wave_recording(200), chips=chips, sleep_error_ppm=0)
    time_s, values = timed_samples(logs)
    assert len(time_s) == pytest.approx(200 / 0.0192 * (1 + rate_error_ppm / 1e6), abs=3)
    settled = (time_s > 100) & (time_s < 198)
    # What each channel can change by in 10 ms, which is half a period.
    limit = 0.01 * np.array([1.1, 1.2, 1.2, 580, 370, 215])
    assert (np.abs(values - waves(time_s))[settled] < limit).all()


def test_the_lsm6dsox_on_i2c_gives_what_the_ism330dhcx_on_spi_does(tmp_path):
    _, logs = record(tmp_path, wave_recording(20), board=lsm6dsox_board(tmp_path, 400_000))
    time_s, values = timed_samples(logs)
    assert len(time_s) > 1040
    assert np.abs(values - waves(time_s))[time_s < 19, :3].max() < 0.02


def test_an_overrun_is_a_logged_gap(tmp_path):
    result, logs = record(tmp_path, wave_recording(60), board=lsm6dsox_board(tmp_path, 4000))
    assert any(b"overrun" in note.payload for note in events_of(logs, Note))
    assert summary_of(result.totals)["recorded_s"] < 50
    assert replayed_totals(logs) == result.totals


def test_time_without_samples_is_not_counted(tmp_path):
    result, logs = record(tmp_path, wave_recording(60, without=(20, 32)))
    time_s, _ = timed_samples(logs)
    assert not ((time_s > 20.1) & (time_s < 31.9)).any()
    assert summary_of(result.totals)["recorded_s"] == pytest.approx(48, abs=0.5)
    assert replayed_totals(logs) == result.totals


def test_a_node_without_its_sensor_still_answers(tmp_path):
    with pytest.raises(InputError, match="no samples"):
        record(tmp_path, wave_recording(10), chips={"imu": None})


def test_a_node_counts_on_without_its_card_and_logs_again_when_it_is_back(tmp_path):
    with virtual_node(tmp_path, wave_recording(90)) as node:
        node.play(20)
        node.set_card(present=False)
        node.play(45)
        assert sync_logs(node.port, tmp_path / "logs").status["card_fault"]
        node.set_card(present=True)
        node.play()
        result = sync_logs(node.port, tmp_path / "logs")
    logs = read_logs(tmp_path / "logs")
    assert summary_of(result.totals)["recorded_s"] == pytest.approx(90, abs=0.2)
    assert 50 < len(logs.to_frame()) / 52.5 < 66
    assert replayed_totals(logs) == result.totals
    assert not all(point.intact for point in events_of(logs, Checkpoint))


@pytest.mark.parametrize("torn", [False, True])
def test_a_power_cut_loses_under_five_seconds_even_while_parked(tmp_path, torn):
    recording = wave_recording(60)
    recording.samples.accel_g[:] = 0.5
    recording.samples.gyro_dps[:] = 0
    with virtual_node(tmp_path, recording) as node:
        node.play(20)
        node.cut_power(after_writes=1, torn=torn)
        node.play()
        result = sync_logs(node.port, tmp_path / "logs")
    logs = read_logs(tmp_path / "logs")
    time_s = logs.to_frame().time_s.to_numpy()
    assert (np.diff(time_s) > 0).all()
    # The node is also off for a second, and takes up to 4.5 s to start and find its place.
    assert 60 - 5.5 - 5 < len(time_s) * 0.0192 / 1.0083 < 57
    assert replayed_totals(logs) == result.totals
    fsck = shutil.which("fsck.fat", path=os.defpath + ":/usr/sbin:/sbin")
    if not fsck:
        pytest.skip("dosfstools is not installed")
    assert subprocess.run([fsck, "-n", node.card_image], capture_output=True).returncode == 0


def test_a_later_node_on_the_same_folder_keeps_logs_and_totals(tmp_path):
    record(tmp_path, wave_recording(10))
    result, logs = record(tmp_path, wave_recording(10), start_utc=START.replace(day=29))
    assert len(result.files) == 1
    assert summary_of(result.totals)["recorded_s"] == pytest.approx(20, abs=0.3)
    assert replayed_totals(logs) == result.totals


@pytest.mark.parametrize(
    "change",
    [{"mount": "wrist"}, {"side": "up"}, {"timezone": "Mars"}, {"rate_hz": 7}, {"colour": "red"}],
)
def test_settings_that_a_node_cannot_run_are_refused(tmp_path, change):
    with pytest.raises(SettingError), virtual_node(tmp_path, wave_recording(1), SETTINGS | change):
        pass


@pytest.mark.release
def test_a_whole_day_is_equal_on_node_and_host_and_about_half_of_raw(tmp_path):
    result, logs = record(tmp_path, simulate(day(1), "wheel").recording())
    assert replayed_totals(logs) == result.totals
    assert result.new_bytes < 0.52 * 12 * sum(len(chunk.time_s) for chunk in logs.chunks())
    assert result.new_bytes < 2_500_000


def test_a_board_with_a_flat_battery_has_no_radio_and_no_power_to_cut(tmp_path):
    with virtual_node(tmp_path, wave_recording(20)) as node:
        node.play(5)
        node.set_battery(3000)
        node.cut_power()
        node.play(1000, wake=False)
        node.set_battery(3900)
        node.play(1010)
    assert node.usage["boots"] == 2
    assert node.usage["radio_us"] < 100e6
