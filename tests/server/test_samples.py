"""A phone's samples, pushed in batches or sent as a file."""

import errno
import io
import os
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheelnode
from support.reports import recording, text_of
from support.serving import NOON_NS, PHONE, batch, bearer, readings, rocking, seconds, stale
from support.studies import contents
from wheelnode.analysis.measures import summary_of
from wheelnode.readers import push_file
from wheelnode.server.tokens import add_token

G = 9.80665


@pytest.fixture
def phone(study):
    return bearer(add_token(study, "P01", PHONE)[1])


def push(api, phone, payload, **names):
    reply = api.post("batches", json=batch(payload, **names), headers=phone)
    assert reply.status_code == 200, reply.text
    return reply.json()["stored"]


def push_in_a_muddle(api, phone, payload):
    """In batches of 10 to 10,000, shuffled, a third twice, and some samples in two batches."""
    chance, batches, at = random.Random(1), [], 0
    payload = sorted(payload, key=lambda reading: reading["time"])
    while at < len(payload):
        size = [10, 10_000][len(batches) % 2] if len(batches) < 2 else chance.randint(10, 3000)
        size = min(size, len(payload) // 4)
        batches.append(payload[at : at + size])
        at += size
    batches += [*chance.sample(batches, len(batches) // 3), payload[5:500]]
    chance.shuffle(batches)
    for number, each in enumerate(batches):
        assert push(api, phone, each, number=number) == len(each)


def assert_study_has(study, expected):
    [usage] = study.usage("P01")
    assert usage.totals == expected.record.totals
    assert (summary_of(usage.totals), usage.start) == (expected.summary, expected.start)
    for name in expected.record.tables:
        table = getattr(expected, name)
        pd.testing.assert_frame_equal(
            usage.tables[name], table, check_exact=True, check_dtype=bool(len(table))
        )
    epochs = study.analysis(usage.placement).epochs
    pd.testing.assert_frame_equal(epochs, expected.epochs, check_exact=True)
    assert expected.summary["moving_s"] > 5


def as_pushed(table):
    """A plain table's readings. Its times must be Unix time, in whole microseconds."""
    time_ns = np.rint(table["time_s"] * 1e6).astype(np.int64) * 1000
    accel, gyro = table[["ax_g", "ay_g", "az_g"]] * G, np.radians(table.filter(like="_dps"))
    return readings("totalacceleration", time_ns, accel) + readings("gyroscope", time_ns, gyro)


@pytest.mark.parametrize(
    ("source", "mount"),
    [
        ("power-assist/assist-01/asphalt-power-donut/frame.csv.gz", "frame"),
        ("court/court-01/intermittentsprint-fast/wheel.csv.gz", "wheel"),
        ("simulated", "wheel"),
    ],
)
def test_muddled_batches_across_midnight_give_exactly_the_result_of_analyze(
    api, study, tmp_path, request, source, mount
):
    if source == "simulated":
        table = recording().to_frame().drop(columns="pressure_pa", errors="ignore").astype(float)
    else:
        table = pd.read_csv(request.getfixturevalue("corpus") / source)
    start_s = NOON_NS / 1e9 + 12 * 3600 - 10
    table["time_s"] = (table["time_s"] - table["time_s"][0] + start_s).round(6)
    table.to_csv(tmp_path / "whole.csv", index=False)
    settings = {"mount": mount, "timezone": "Europe/Oslo"}
    phone = bearer(add_token(study, "P01", settings | {"wheel_diameter_mm": 600})[1])
    push_in_a_muddle(api, phone, as_pushed(table))
    expected = wheelnode.analyze(tmp_path / "whole.csv", wheel_diameter_m=0.6, **settings)
    assert len(expected.days) == 2
    assert_study_has(study, expected)


def test_a_real_phones_batches_give_exactly_the_result_of_its_own_export(api, study, phone, data):
    folder, payload = data / "formats/sensorlogger-android", []
    for name in ("TotalAcceleration", "Accelerometer", "Gyroscope", "Barometer"):
        table = pd.read_csv(folder / f"{name}.csv")
        values = table[["pressure"] if name == "Barometer" else ["x", "y", "z"]]
        payload += readings(name.lower(), table["time"], values)
    push_in_a_muddle(api, phone, payload)
    assert_study_has(study, wheelnode.analyze(folder, **PHONE))


def test_an_iphones_gravity_is_added_back_and_no_location_is_kept(api, study, phone):
    time_ns, (accel, _) = NOON_NS + np.arange(500) * 20_000_000, rocking(np.arange(500) / 50)
    gravity = np.tile([0, 0, G], (500, 1))
    payload = readings("accelerometer", time_ns, accel - gravity)
    # As the app's manual has them, beside the time.
    payload += [r.pop("values") | r for r in readings("gravity", time_ns, gravity)]
    payload += [{"name": "location", "time": NOON_NS, "values": {"latitude": 59.913}}]
    assert push(api, phone, payload) == 1000
    read = wheelnode.read(study.placements()[0].folder)
    assert read.to_frame().filter(like="_g").to_numpy() == pytest.approx(accel / G)
    assert not read.tells_sides
    stored = b"".join(contents(study.folder).values())
    assert b"59.913" not in stored
    assert np.float64(59.913).tobytes() not in stored


def test_the_apps_test_message_is_answered_and_leaves_nothing(api, study, phone):
    assert push(api, phone, [{"name": "test", "time": 1, "values": []}]) == 0
    assert study.placements() == []


def test_only_the_day_that_changed_is_analysed_again(api, study, phone):
    for day in range(3):
        push(api, phone, seconds(day * 86_400, 10))
    assert (study.analyze(), study.analyze()) == (3, 0)
    push(api, phone, seconds(86_400 + 10, 10))
    assert [job.placement.node[:16] for job in stale(study)] == ["phone-2026-03-03"]
    recorded_s = [summary_of(usage.totals)["recorded_s"] for usage in study.usage()]
    assert recorded_s == pytest.approx([10, 20, 10], abs=0.2)
    assert "2 Mar to 4 Mar 2026" in text_of(
        api.get("participants/P01/report", headers=staff(study)).text
    )


def staff(study):
    return bearer(add_token(study)[1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"values": {"x": 1, "y": 2}}, "values.z"),
        ({"values": {"x": "NaN", "y": 2, "z": 3}}, "values.x"),
        ({"time": NOON_NS // 10**6}, "time"),
        ({"time": NOON_NS + 2 * 86_400 * 10**9}, "within one day"),
    ],
)
def test_a_bad_batch_is_refused_whole_and_its_fault_named(api, study, phone, change, words):
    payload = seconds(0)
    payload[7] |= change
    reply = api.post("batches", json=batch(payload), headers=phone)
    assert (reply.status_code, study.placements()) == (422, [])
    assert words in reply.json()["detail"]


def test_a_batch_holds_ten_thousand_samples_and_no_more(api, phone):
    assert push(api, phone, seconds(0, 200)) == 20_000
    reply = api.post("batches", json=batch(seconds(0, 200) + seconds(200)[:1]), headers=phone)
    assert (reply.status_code, "10,000" in reply.text) == (422, True)


def test_a_batch_that_the_disk_did_not_take_is_not_acknowledged(api, study, phone, monkeypatch):
    def fail(_handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    push(api, phone, seconds(0))
    monkeypatch.setattr(os, "fsync", fail)
    assert api.post("batches", json=batch(seconds(1)), headers=phone).status_code == 503


@given(st.lists(st.tuples(st.integers(1, 5), st.none() | st.integers(0, 47)), max_size=8))
def test_a_frame_cut_short_by_a_crash_costs_no_other(frames):
    data, whole = b"", []
    for number, (count, cut) in enumerate(frames):
        rows = [(NOON_NS + number, 0, 1.1, 2.2, 3.3)] * count
        data += push_file.pack_frame(rows)[:cut]
        whole += [rows] * (cut is None)
    found = [list(push_file.READING.iter_unpack(data[at])) for at in push_file.whole_frames(data)]
    assert found == whole


def exported(tmp_path, first_s, count_s):
    """As Sensor Logger zips a recording."""
    folder = tmp_path / f"export-{first_s}"
    folder.mkdir()
    rows = [{"time": r["time"], "name": r["name"]} | r["values"] for r in seconds(first_s, count_s)]
    for name, table in pd.DataFrame(rows).groupby("name"):
        table.insert(1, "seconds_elapsed", (table["time"] - table["time"].min()) / 1e9)
        table.drop(columns="name").to_csv(folder / f"{name}.csv", index=False)
    return Path(shutil.make_archive(folder, "zip", folder))


@pytest.mark.parametrize("file_first", [False, True])
def test_a_file_takes_the_place_of_batches_of_the_same_time(
    api, study, phone, tmp_path, file_first
):
    file = exported(tmp_path, 0, 30)
    steps = [
        lambda: push(api, phone, seconds(0, 5) + seconds(20, 10) + seconds(60, 10)),
        study.analyze,
        lambda: api.post("recordings", content=file.read_bytes(), headers=phone).raise_for_status(),
    ]
    for step in steps[:: -1 if file_first else 1] * 2:
        step()
    usages = {usage.placement.node[:4]: usage for usage in study.usage()}
    assert usages["file"].totals == wheelnode.analyze(file, **PHONE).record.totals
    assert summary_of(usages["phon"].totals)["recorded_s"] == pytest.approx(10, abs=0.2)

    archive = zipfile.ZipFile(
        io.BytesIO(api.get("participants/P01/export", headers=staff(study)).content)
    )
    assert pd.read_csv(archive.open("days.csv"))["recorded_s"].sum() == pytest.approx(40, abs=0.3)
    assert archive.read(f"raw/{usages['file'].placement.id}/recording.zip") == file.read_bytes()


def test_a_file_that_overlaps_another_or_has_no_date_is_refused(api, study, phone, tmp_path):
    def send(content, suffix="zip"):
        return api.post("recordings", params={"suffix": suffix}, content=content, headers=phone)

    assert send(exported(tmp_path, 0, 10).read_bytes()).json()["stored"] > 0
    undated = recording().to_frame().to_csv(index=False)
    for reply, words in [
        (send(exported(tmp_path, 5, 10).read_bytes()), "Another file"),
        (send(undated, "csv"), "date"),
        (send(b"PK\x03\x04"), "that file"),
    ]:
        assert (reply.status_code, words in reply.text) == (422, True), reply.text
    assert len(study.placements()) == 1
