"""Whatever goes wrong, movement ends up recorded or missing, and never counted as still."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
import serial

import wheelnode
from support.days import event_names, joined, overlap_s, sampled_s, spans_s, synced, typical_day
from support.nodes import replayed_totals
from support.radios import pair
from wheelnode import simulation
from wheelnode.analysis.measures import summary_of
from wheelnode.boards import DEFAULT_BOARD
from wheelnode.device.schedule import schedule_settings
from wheelnode.device.serial import Connection
from wheelnode.readers.logs import Note
from wheelnode.recording import ArrayRecording, Samples
from wheelnode.simulation import simulate, steady
from wheelnode.virtual import VirtualNode
from wheelnode_fw.formats import link, log

WIRED = "sparkfun-thing-plus-s3-wired"
BOARDS = {
    WIRED: "wheel",
    "xiao-esp32s3-sense": "frame",
    "waveshare-s3-watch": "wrist",
}
# Rests after which a node sleeps lightly, and deeply.
LIGHT_S, DEEP_S = 330, 3000


@cache
def bout(mount="wheel"):
    return simulate(steady(1, duration_s=20), mount).recording()


def creep(duration_s=100, dps=1.5):
    """A wheel that turns far too slowly for the sensor's wake on motion."""
    time_s = np.arange(0, duration_s, 0.02)
    angle = np.radians(dps * np.maximum(time_s - 2, 0))
    accel_g = np.column_stack([np.sin(angle), np.cos(angle), 0 * angle])
    gyro_dps = np.outer(time_s > 2, [0, 0, dps])
    samples = Samples(time_s, accel_g, gyro_dps)
    return ArrayRecording(name="creep", start=None, has_gyro=True, warnings=[], samples=samples)


def node_on(folder, recording, mount="wheel", settings=None, **options):
    settings = {"mount": mount} | (settings or {})
    # These tests time wakes to a fraction of a second. test_time.py has the sleep clock's error.
    options = {"board": WIRED, "sleep_error_ppm": 0} | options
    return VirtualNode(folder, recording, settings, card_mb=64, **options)


def run(folder, recording, mount="wheel", **options):
    with node_on(folder, recording, mount, **options) as node:
        node.play()
        result, logs = synced(node, folder)
    assert replayed_totals(logs) == result.totals
    assert wheelnode.analyze(logs).summary == summary_of(result.totals)
    return node, logs, *spans_s(node, logs)


@pytest.mark.parametrize("board", BOARDS)
def test_a_parked_node_sleeps_proves_its_stillness_and_wakes_for_a_bout(tmp_path, board):
    mount = BOARDS[board]
    node, logs, sampled, still = run(tmp_path, joined(DEEP_S, bout(mount), 30), mount, board=board)
    assert 295 < overlap_s(sampled, 0, DEEP_S) < 320
    assert overlap_s(sampled + still, 0, 2700) > 2695
    assert node.usage["deep_sleep_us"] > 800e6
    assert overlap_s(still, DEEP_S + 3, 9999) == 0
    assert overlap_s(sampled, DEEP_S + 8, DEEP_S + 23) == pytest.approx(15, abs=0.1)
    notes = [
        note for note in logs.replay() if isinstance(note, Note) and note.kind == log.HEARTBEAT
    ]
    assert len(notes) > (20 if mount == "wrist" else 3)  # The watch sleeps lightly for longer.
    # The sensor falls silent when the recording ends, and by then a wheel is watched again.
    assert event_names(logs) == ["watch_failed"] * (mount == "wheel") + ["sensor_silent"]


@pytest.mark.parametrize(
    ("board", "parked_s", "starts"),
    [(DEFAULT_BOARD, 600, 1), (WIRED, 305, 1), (WIRED, LIGHT_S, 1), (WIRED, 600, 2)],
)
def test_a_wake_misses_under_half_a_second_of_movement_or_of_rest(
    tmp_path, board, parked_s, starts
):
    node, _, sampled, still = run(tmp_path, joined(parked_s, bout(), 5), board=board)
    assert node.usage["boots"] == starts
    assert overlap_s(sampled, parked_s + 3, parked_s + 23) > 19.5
    assert overlap_s(sampled + still, 0, parked_s) == pytest.approx(parked_s, abs=2)
    assert (np.diff(np.ravel(sorted(sampled + still))) > -0.001).all()


def test_a_node_that_starts_too_slowly_for_its_fifo_says_so_and_sleeps_lightly(tmp_path):
    chips = {"processor": {"costs_ns": {"start": 6 * 10**9}}}
    wheel = simulation.simulate(simulation.bout_trial(1, "power", (20,) * 4, 400), "wheel")
    node, logs, sampled, still = run(tmp_path, wheel.recording(), chips=chips)
    first_s, *_, last_s = wheel.reference["time_s"][wheel.reference["moving"].diff() > 0]
    assert "slow_start" in event_names(logs)
    assert node.usage["boots"] == 4
    assert overlap_s(still, first_s, first_s + 20) == 0
    assert overlap_s(sampled, last_s, last_s + 20) > 19.5


def test_a_sessions_label_keeps_a_resting_node_sampling(tmp_path):
    with node_on(tmp_path, joined(creep(2), 900)) as node:
        node.play(600)
        with Connection(node.port) as line:
            line.request(link.LABEL)
        node.play(850)
        sampled, _ = spans_s(node, synced(node, tmp_path)[1])
    assert overlap_s(sampled, 610, 850) == pytest.approx(240, abs=0.5)


def test_frequent_starts_neither_add_radio_windows_nor_put_them_off(tmp_path):
    with node_on(tmp_path, joined(400, *[bout(), 100] * 12)) as node:
        pair(node)
        node.play(700, wake=False)  # Past the hourly window after wheeling.
        before = dict(node.usage)
        node.play(1900, wake=False)
    assert node.usage["boots"] - before["boots"] >= 8
    assert (node.usage["listening_us"] - before["listening_us"]) / 1e6 == pytest.approx(3.8, abs=1)


@pytest.mark.parametrize("parked_s", [LIGHT_S, DEEP_S])
def test_a_wake_in_mid_movement_counts_its_start(tmp_path, parked_s):
    _, logs, _, _ = run(tmp_path, joined(parked_s, bout(), 30))
    summary = summary_of(replayed_totals(logs))
    assert (summary["bouts"], summary["starts"], summary["stops"]) == (1, 1, 1)


def test_a_continuous_node_samples_on_and_still_sleeps_between_batches(tmp_path):
    node, logs, _, still = run(tmp_path, joined(LIGHT_S, bout()), settings={"continuous": True})
    assert sampled_s(logs) > LIGHT_S + 20
    assert still == []
    assert node.usage["light_sleep_us"] > 0.9 * LIGHT_S * 1e6


@pytest.mark.parametrize("wire", ["dead", "stuck"])
@pytest.mark.parametrize("board", BOARDS)
def test_a_broken_wake_wire_hides_no_movement_and_is_not_relied_on_again(tmp_path, board, wire):
    mount = BOARDS[board]
    recording = joined(DEEP_S, bout(mount), DEEP_S + 900, bout(mount), 30)
    chips = {"imu": {"interrupt": wire}}
    _, logs, sampled, still = run(tmp_path, recording, mount, board=board, chips=chips)
    second_s = recording.samples.time_s[-1] - 30 - bout(mount).samples.time_s[-1]
    assert overlap_s(still, DEEP_S + 3, DEEP_S + 23) < 0.08
    assert overlap_s(sampled, second_s + 3, second_s + 23) > 18
    assert "wake_wire" in event_names(logs)


def test_a_very_gentle_start_from_light_sleep_is_recorded(tmp_path):
    _, _, sampled, still = run(tmp_path, joined(LIGHT_S, creep()))
    assert overlap_s(sampled, LIGHT_S + 2, LIGHT_S + 100) > 94
    assert overlap_s(still, LIGHT_S + 5, 9999) == 0


def test_a_start_at_16_mm_a_second_ends_a_deep_sleep(tmp_path):
    _, _, sampled, _ = run(tmp_path, joined(600, creep(dps=3)))
    assert overlap_s(sampled, 602, 700) > 96


def test_a_still_gentler_start_from_deep_sleep_is_missing_time(tmp_path):
    _, _, sampled, still = run(tmp_path, joined(DEEP_S, creep(dps=0.5), 1200))
    assert overlap_s(still, DEEP_S, DEEP_S + 100) == 0
    # The creep is too slow to wake the node, which samples briefly at its next heartbeat.
    assert overlap_s(sampled, DEEP_S, DEEP_S + 1000) > 9


@pytest.mark.parametrize("at_s", [LIGHT_S, DEEP_S])
def test_a_sensor_that_resets_in_a_sleep_proves_nothing_and_is_started_again(tmp_path, at_s):
    with node_on(tmp_path, joined(at_s + 1000, bout(), 30)) as node:
        node.play(at_s, wake=False)
        node.reset_chip("imu")
        node.play()
        _, logs = synced(node, tmp_path)
    sampled, still = spans_s(node, logs)
    assert overlap_s(still, at_s, at_s + 200) == 0
    assert overlap_s(sampled, at_s + 1004, at_s + 1023) > 18
    assert "watch_failed" in event_names(logs)


def test_a_sensor_that_falls_silent_gives_no_quiet_hours(tmp_path):
    with node_on(tmp_path, joined(DEEP_S, creep(2))) as node:
        node.play(3 * DEEP_S)
        result, _ = synced(node, tmp_path)
    assert 2700 < summary_of(result.totals)["recorded_s"] < DEEP_S + 3


@pytest.mark.parametrize("lowest_mv", [3300, 2900])
def test_a_battery_run_flat_stops_cleanly_and_recharged_resumes_by_itself(tmp_path, lowest_mv):
    with node_on(tmp_path, joined(bout(), 5000), settings={"continuous": True}) as node:
        node.play(100, wake=False)
        node.set_battery(3300)
        node.play(200, wake=False)
        written_us = node.usage["card_write_us"]
        node.set_battery(lowest_mv)
        node.play(2000, wake=False)
        node.set_battery(3500)
        node.play(2100, wake=False)
        if lowest_mv == 3300:
            assert node.usage["card_write_us"] == written_us
        node.set_battery(3800, charging=True)
        node.play(3500)
        result, logs = synced(node, tmp_path)
    sampled, still = spans_s(node, logs)
    assert overlap_s(sampled, 0, 2000) == pytest.approx(145, abs=20)
    assert overlap_s(sampled, 3010, 3490) == pytest.approx(480, abs=1)
    assert still == []
    assert "battery_flat" in event_names(logs)
    assert replayed_totals(logs) == result.totals
    assert wheelnode.analyze(logs).summary == summary_of(result.totals)
    assert logs.warnings == []


def test_one_low_reading_stops_nothing(tmp_path):
    with node_on(tmp_path, joined(bout(), 200)) as node:
        node.play(100, wake=False)
        node.set_battery(3300)
        node.play(128, wake=False)
        node.set_battery(3700)
        node.play()
        assert sampled_s(synced(node, tmp_path)[1]) > 220


def test_recording_hours_follow_the_local_clock_across_its_change(tmp_path):
    start = datetime(2026, 3, 28, 6, tzinfo=UTC)
    settings = {"timezone": "Europe/Oslo", "continuous": True}
    settings |= schedule_settings("08:00-08:10", "Europe/Oslo", start)
    recording = joined(creep(2), 26 * 3600)
    node, _, sampled, still = run(tmp_path, recording, settings=settings, start_utc=start)
    for from_s in (3600, 24 * 3600):
        assert overlap_s(sampled, from_s, from_s + 600) > 590
    assert overlap_s(sampled + still, -99, 1e6) < 1205
    assert node.usage["deep_sleep_us"] > 0.98 * node.usage["total_us"]


def test_a_sleeping_node_hears_nothing_until_its_button_is_pressed(tmp_path):
    def answers(node):
        with serial.Serial(node.port, 115_200, timeout=0.5) as port:
            port.write(b"".join(link.frame_parts(link.HELLO, 1, b"")))
            return bool(port.read(1))

    with node_on(tmp_path, joined(creep(2), 2 * DEEP_S)) as node:
        for at_s in (100, DEEP_S):
            node.play(at_s, wake=False)
            assert not answers(node)
            node.press_button()
            node.play(at_s + 100, wake=False)
            assert answers(node)
            node.play(at_s + 140, wake=False)
            assert node.asleep


def pulses_in_groups(node):
    groups = np.split(node.pulses_s, np.flatnonzero(np.diff(node.pulses_s) > 2) + 1)
    return [len(group) for group in groups if len(group)]


@pytest.mark.parametrize("board", ["sparkfun-thing-plus-s3", "xiao-esp32s3-sense"])
def test_the_led_tells_recording_from_a_low_battery_and_from_trouble(tmp_path, board):
    def blinks(node):
        node.play(node.time_s + 40, wake=False)
        node.play(node.time_s + 45, wake=False)
        return set(pulses_in_groups(node)[1:-1])

    with node_on(tmp_path, joined(bout(), 300), board=board) as node:
        assert blinks(node) == {1}
        node.set_battery(3550)
        assert blinks(node) == {2}
        node.set_card(present=False)
        assert blinks(node) == {3}


def test_the_watch_buzzes_for_bad_news_and_not_all_night(tmp_path):
    recording = joined(bout("wrist"), 4 * DEEP_S)
    with node_on(tmp_path, recording, "wrist", board="waveshare-s3-watch") as node:
        node.play(100, wake=False)
        assert node.pulses_s == []
        node.set_battery(3550)
        node.play(3 * DEEP_S, wake=False)
        assert pulses_in_groups(node) == [2]
        node.press_button()
        node.play(node.time_s + 10, wake=False)
        assert pulses_in_groups(node) == [2]


@pytest.mark.parametrize(
    ("hours", "share"), [(2, 0.03), pytest.param(11, 0.02, marks=pytest.mark.release)]
)
def test_sleeping_changes_pushes_distance_and_bouts_little(tmp_path, hours, share):
    recording, settings = typical_day(1, "wheel", hours)
    summaries = []
    for continuous in (False, True):
        folder = tmp_path / str(continuous)
        chosen = settings | {"continuous": continuous}
        with VirtualNode(folder, recording, chosen, board=WIRED, card_mb=64) as node:
            node.play((1 + hours) * 3600 + 60)
            summaries.append(summary_of(synced(node, folder)[0].totals))
    for measure in ("pushes", "distance_m", "bouts"):
        assert summaries[0][measure] == pytest.approx(summaries[1][measure], rel=share)
        assert summaries[0][measure] > 10
    assert summaries[0]["starts"] == pytest.approx(summaries[1]["starts"], rel=0.02, abs=1)


def test_starts_from_deep_sleep_do_not_fill_the_virtual_nodes_heap(tmp_path):
    heap_bytes = []
    with node_on(tmp_path, joined(creep(2), 3 * DEEP_S + 9)) as node:
        for at_s in (DEEP_S, 3 * DEEP_S):
            node.play(at_s)
            heap_bytes.append(synced(node, tmp_path)[0].status["heap_bytes"])
    assert node.usage["boots"] > 8
    assert heap_bytes[1] - heap_bytes[0] < 15_000
