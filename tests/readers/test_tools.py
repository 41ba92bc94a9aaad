"""Real exports, and the binary formats on constructed files."""

import io
import json
import struct
import zipfile
from datetime import datetime
from functools import reduce
from operator import xor

import actfast
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheelnode
from support.exports import G, as_csv, assert_same, in_si_units, save, warns, wheel
from wheelnode.errors import InputError
from wheelnode.readers import cwa, read
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS


@pytest.fixture
def formats(data):
    return data / "formats"


# The first ax and gx are those in the files' text, in our units.
@pytest.mark.parametrize(
    ("path", "rows", "seconds", "start", "ax_g", "gx_dps"),
    [
        ("actigraph/exampleRAW.csv", 10800, 119.99, "2019-02-14 08:58:00", -0.004, None),
        ("actigraph/example-IMU.csv", 2300, 22.99, "2019-02-14 08:58:00", 0.012695, -0.793457),
        ("metawear", 242, 19.28, "2019-01-16 19:14:04.129Z", -0.016, ...),
        ("movella-dot", 4729, 78.80, "2024-12-09 17:42:07.985", 6.889455 / G, -3.068722),
        ("phyphox", 1000, 200.15, "2022-12-13 10:46:57.807408Z", 0.0239502 / G, 4.101351),
        ("sensorlogger-android", 34616, 700.63, "2023-03-17 15:50:47.616337Z", ..., ...),
        ("sensorlogger-watch", 1702, 29.46, "2024-06-23 00:31:21.279387Z", -0.235901, 15.018833),
        ("x-io/data_ngimu", 499, 9.98, None, 0.02310539, -4.378757),
        ("x-io/data_xio3", 500, 10.0, None, -0.003369, 0.032334),
    ],
)
def test_a_real_export_needs_no_options(formats, path, rows, seconds, start, ax_g, gx_dps):
    recording = read(formats / path)
    found = recording.to_frame()
    assert len(found) == rows
    assert found["time_s"].iloc[-1] == pytest.approx(seconds, abs=0.01)
    assert recording.start == (start and pd.Timestamp(start))
    assert np.median(np.linalg.norm(found[ACCEL_COLUMNS], axis=1)) == pytest.approx(1, abs=0.1)
    assert recording.has_gyro == (gx_dps is not None)
    for column, first in [("ax_g", ax_g), ("gx_dps", gx_dps)]:
        if isinstance(first, float):
            assert found[column][0] == pytest.approx(first, abs=1e-5)


def test_sensor_logger_uses_total_acceleration_in_its_own_axis_order(formats):
    found = read(formats / "sensorlogger-android").to_frame()
    assert found.loc[0, ACCEL_COLUMNS].tolist() == pytest.approx([0.012, 0, 0.987], abs=0.01)
    assert found["pressure_pa"].dropna().iloc[0] == pytest.approx(94_777, abs=5)
    assert warns(read(formats / "sensorlogger-android/Accelerometer.csv"), "no gravity")


def test_the_watchs_gap_stays(formats):
    steps = read(formats / "sensorlogger-watch").to_frame()["time_s"].diff()
    assert steps.max() == pytest.approx(12.367, abs=0.001)


def test_an_iphones_acceleration_is_turned_to_point_as_other_sensors_does(tmp_path):
    table = wheel().iloc[:, :4]
    total = -in_si_units(wheel())[ACCEL_COLUMNS].set_axis(["x", "y", "z"], axis=1)
    for name, share in [("Accelerometer", 0.01), ("Gravity", 0.99)]:
        save(tmp_path, (total * share).assign(seconds_elapsed=table["time_s"]), f"{name}.csv")
    assert not read(tmp_path).tells_sides
    save(tmp_path, "version,platform\n3,ios\n", "Metadata.csv")
    assert_same(read(tmp_path), table)
    assert read(tmp_path).tells_sides


@pytest.mark.parametrize("decimal", ".,")
def test_a_pause_in_phyphox_is_a_gap(tmp_path, decimal):
    table = wheel(seconds=60).iloc[:, :4]
    names = ["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")]
    save(tmp_path, in_si_units(wheel(seconds=60)).iloc[:, :4].set_axis(names, axis=1), "Accel.csv")
    (tmp_path / "meta").mkdir()
    events = """event;experiment time;system time text
START;0.0E0;2022-12-13 11:46:00 UTC+01:00
PAUSE;2.0E1;2022-12-13 11:46:20 UTC+01:00
START;2.0E1;2022-12-14 11:46:20 UTC+01:00
START;4.0E1;2022-12-14 11:47:40 UTC+01:00
"""
    save(tmp_path / "meta", events.replace(".", decimal), "time.csv")
    time_s = table["time_s"]
    paused_s = time_s + 86_400 * (time_s >= 20) + 60 * (time_s >= 40)
    assert read(tmp_path).to_frame()["time_s"].tolist() == pytest.approx(
        paused_s.tolist(), abs=1e-4
    )


def actilife_csv(table, epoch="00:00:00"):
    return (
        "--- Data File Created By ActiGraph GT3X+ ActiLife v6 date format d/M/yyyy at 50 Hz ---\n"
        f"Start Time 08:00:00\nStart Date 3/4/2026\nEpoch Period (hh:mm:ss) {epoch}\n---\n"
        "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    ) + as_csv(table[ACCEL_COLUMNS], header=False)


def test_actilifes_filling_of_idle_sleep_is_stillness(tmp_path):
    table = wheel(seconds=60).iloc[:, :4]
    table.loc[1000:2499, ACCEL_COLUMNS] = table.loc[1000, ACCEL_COLUMNS].to_numpy()
    recording = read(save(tmp_path, actilife_csv(table)))
    assert_same(recording, table)
    assert recording.warnings == []
    assert recording.start == datetime(2026, 4, 3, 8)


def test_actigraph_counts_are_not_taken_for_samples(tmp_path):
    with pytest.raises(InputError, match="counts"):
        read(save(tmp_path, actilife_csv(wheel(), epoch="00:01:00")))


def test_gt3x_agrees_with_actilifes_own_export(formats):
    exported = read(formats / "actigraph/exampleRAW.csv").to_frame()
    recording = read(formats / "actigraph/example.gt3x")
    found = recording.to_frame()
    np.testing.assert_allclose(found[: len(exported)], exported, rtol=0, atol=0.000501)
    assert (len(found), recording.start.isoformat()) == (16200, "2019-02-14T08:58:00-05:00")


def gt3x_record(kind, second, payload):
    record = struct.pack("<BBIH", 0x1E, kind, 1_770_000_000 + second, len(payload)) + payload
    return record + bytes([~reduce(xor, record) & 0xFF])


def gt3x(log, rate_hz):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("info.txt", f"Serial Number: NEO1\r\nSample Rate: {rate_hz}\r\n")
        archive.writestr("log.bin", log)
    return content.getvalue()


def test_gt3x_unpacks_twelve_bit_samples(tmp_path):
    counts = [[8, 6, -323], [-2048, 2047, -1], [0, -7, 341]]
    nibbles = "".join(f"{count & 0xFFF:03x}" for x, y, z in counts for count in (y, x, z))
    log = gt3x_record(0, 0, bytes.fromhex(nibbles + "0"))
    found = read(save(tmp_path, gt3x(log, 3))).to_frame()
    np.testing.assert_allclose(found[ACCEL_COLUMNS] * 341, counts, atol=1e-3)


@given(place=st.integers(0, 188), flip=st.integers(1, 255))
def test_gt3x_loses_only_a_damaged_second_and_leaves_a_hole_missing(tmp_path, place, flip):
    payload = struct.pack("<3h", 0, 30, 341) * 30
    records = [bytearray(gt3x_record(0x1A, second, payload)) for second in (0, 1, 2, 60)]
    records[1][place] ^= flip
    log = b"\0\0".join(records) + gt3x_record(0x1A, 61, b"\1")
    recording = read(save(tmp_path, gt3x(log, 30)))
    assert recording.to_frame()["time_s"][::30].tolist() == [0, 2, 60]
    assert warns(recording, "damaged")


def test_gt3x_is_still_for_as_long_as_it_says_that_it_slept(tmp_path):
    second = struct.pack("<3h", 0, 30, 341) * 30
    log = b"".join(
        gt3x_record(*record)
        for record in [
            *((0x1A, 0, second), (3, 1, b"\x08"), (3, 100, b"\x09"), (0x1A, 100, second)),
            *((0x1A, 200, second), (3, 201, b"\x08"), (2, 300, b"\0\0")),
        ]
    )
    analysis = wheelnode.analyze(save(tmp_path, gt3x(log, 30)), "wheel")
    assert analysis.summary["recorded_s"] == pytest.approx(101 + 100, abs=0.3)
    assert analysis.summary["moving_s"] == 0


def test_a_twelve_hour_day_with_idle_sleep_is_recorded_whole(formats):
    analysis = wheelnode.analyze(formats / "actigraph-more/with-calibration.gt3x", "wrist")
    assert analysis.summary["recorded_s"] == pytest.approx(48_927, abs=1)
    assert analysis.summary["worn_s"] > 10 * 3600


@pytest.mark.parametrize(
    ("binary", "export", "tolerance"),
    [
        ("actigraph-more/neo.gt3x", "actigraph-more/neo.csv.gz", 0.000501),
        ("axivity/ax6_testfile.cwa", "axivity/ax6-export.csv", 0.001001),
        ("axivity/ax3_testfile.cwa.gz", "axivity/ax3_testfile.cwa", 0),
    ],
)
def test_a_binary_file_agrees_with_its_export(formats, binary, export, tolerance):
    found, exported = (read(formats / name).to_frame() for name in (binary, export))
    np.testing.assert_allclose(found[: len(exported)], exported, rtol=0, atol=tolerance)


def test_geneactiv_agrees_with_another_reader(formats):
    path = formats / "geneactiv/GENEActiv_testfile.bin"
    theirs, recording = actfast.read(str(path))["timeseries"]["high_frequency"], read(path)
    found = recording.to_frame()
    np.testing.assert_allclose(found[ACCEL_COLUMNS], theirs["acceleration"], atol=1e-6)
    since_ns = theirs["datetime"] - theirs["datetime"][0]
    np.testing.assert_allclose(found["time_s"], since_ns / 1e9, atol=1e-5)
    assert recording.start == datetime(2013, 5, 30, 10, 12, 54, 500_000)


@given(place=st.integers(0, 200), letter=st.sampled_from("\n:x 9"))
def test_geneactiv_loses_at_most_a_damaged_page(tmp_path, place, letter):
    header = "Device Identity\n" + "".join(f"{a} gain:25600\n{a} offset:0\n" for a in "xyz")
    pages = [
        f"Recorded Data\nPage Time:2026-01-01 00:00:0{at}:000\nMeasurement Frequency:10\n"
        + "000FFF100000" * 10
        + "\n"
        for at in range(3)
    ]
    last = pages[2][14:]
    pages[2] = pages[2][:14] + last[:place] + letter.replace("9", "G") + last[place + 1 :]
    found = read(save(tmp_path, (header + "".join(pages)).encode())).to_frame()
    assert 20 <= len(found) <= 30
    np.testing.assert_allclose(found[ACCEL_COLUMNS], [[0, -1 / 256, 1]] * len(found))


def test_movesense_has_each_packets_samples_evenly_spaced(formats):
    recording = read(formats / "movesense/MovesenseLog.json")
    found = recording.to_frame()
    assert (len(found), recording.has_gyro, recording.warnings) == (1233 * 8, True, [])
    assert found["time_s"].diff().median() == pytest.approx(1 / 104, rel=0.02)
    assert found["az_g"][0] == pytest.approx(-10.172 / 9.80665, abs=1e-4)


def test_shimmers_wide_range_accelerometer_is_the_one_that_is_read(formats):
    recording = read(formats / "shimmer/triaxcal_calibrated.csv.gz")
    found = recording.to_frame()
    assert recording.warnings == []
    assert found.loc[0, ["az_g", "gx_dps"]].tolist() == pytest.approx([0.3301, -565.305], abs=1e-3)


def test_other_programs_ways_of_saving_give_the_same_samples(tmp_path):
    table = wheel()
    rows = table.drop(columns="time_s").to_csv(index=False).splitlines()
    stamps = [f"09:30:{at_s:06.3f}" for at_s in (0, *table["time_s"])]
    monitor = "".join(f"{stamp} -> {row}\n" for stamp, row in zip(stamps, rows, strict=True))
    assert_same(read(save(tmp_path, monitor.encode())), table)

    header = "rtcDate,rtcTime," + rows[0] + ",\n"
    body = "".join(
        f"03/14/2026,{at},{row},7,\n" for at, row in zip(stamps[1:], rows[1:], strict=True)
    )
    assert_same(read(save(tmp_path, (header + body).encode())), table)

    readings = [
        {
            "sensor": sensor,
            "time": str(10**18 + round(row["time_s"] * 1e9)),
            "seconds_elapsed": str(row["time_s"]),
        }
        | {axis: str(row[column] * scale) for axis, column in zip("xyz", columns, strict=True)}
        for row in table.to_dict("records")
        for sensor, columns, scale in (
            ("TotalAcceleration", ACCEL_COLUMNS, 9.80665),
            ("Gyroscope", GYRO_COLUMNS, np.pi / 180),
        )
    ]
    recording = read(save(tmp_path, json.dumps(readings).encode()))
    assert_same(recording, table)
    assert recording.warnings == []


def test_a_dataframe_is_read_as_its_file_would_be():
    table = wheel()
    assert_same(read(table), table)
    dated = table.set_index(pd.to_datetime(table["time_s"] + 1.7e9, unit="s").rename(None))
    assert read(dated.drop(columns="time_s")).start == datetime(2023, 11, 14, 22, 13, 20)
    with pytest.raises(InputError, match="--columns"):
        read(table.set_axis(list("abcdefh"), axis=1))


# The means are those of Open Movement's own Python reader, `openmovement` 0.0.1.
@pytest.mark.parametrize(
    ("name", "rows", "means"),
    [
        ("ax3", 17400, [0.77761, 0.12744, 0.2919]),
        ("ax6", 11320, [0.01619, 0.21086, 0.0737, -5.99551, 1.46197, -1.01471]),
    ],
)
def test_cwa_agrees_with_its_makers_reader_and_each_sectors_clock(formats, name, rows, means):
    path = formats / f"axivity/{name}_testfile.cwa"
    recording = read(path)
    found = recording.to_frame()
    assert (len(found), recording.warnings) == (rows, [])
    assert found.iloc[:, 1:].mean().tolist() == pytest.approx(means, abs=2e-5)
    # Each sector tells which of its samples was taken on a whole second.
    sectors = struct.iter_unpack("<14xI8xhH482x", path.read_bytes()[1024:])
    for index, (packed, offset, count) in enumerate(sectors):
        if 0 <= (row := index * count + offset) < rows:
            moment = recording.start + pd.Timedelta(seconds=found["time_s"][row])
            error_s = moment.second + moment.microsecond / 1e6 - (packed & 63)
            assert abs((error_s + 30) % 60 - 30) < 0.03


def cwa_file(sector_count):
    """An AX3 at 100 Hz, whose x counts the sectors."""
    content = bytearray(b"MD\xfc\x03".ljust(36, b"\0") + b"\x4a").ljust(1024, b"\0")
    for index in range(sector_count):
        second = -(-index * 80 // 100)
        packed = 26 << 26 | 1 << 22 | 31 << 17 | 8 << 12 | second // 60 << 6 | second % 60
        offset = second * 100 - index * 80
        sector = struct.pack("<2sH6xII6xBBhH", b"AX", 508, index, packed, 0x4A, 0x32, offset, 80)
        sector += struct.pack("<3h", index, 0, 256) * 80
        content += sector + struct.pack("<H", -sum(struct.unpack("<255H", sector)) & 0xFFFF)
    return content


@given(sector=st.integers(0, 19), place=st.integers(0, 511), flip=st.integers(1, 255))
def test_cwa_loses_only_a_damaged_sector(tmp_path, monkeypatch, sector, place, flip):
    monkeypatch.setattr(cwa, "_SECTORS_A_BLOCK", 6)
    content = cwa_file(20)
    content[1024 + 512 * sector + place] ^= flip
    rows = np.delete(np.arange(1600), np.s_[80 * sector : 80 * sector + 80])
    expected = {"time_s": rows / 100, "ax_g": rows // 80 / 256, "ay_g": 0, "az_g": 1}
    recording = read(save(tmp_path, bytes(content), "a.cwa"))
    assert_same(recording, pd.DataFrame(expected), 1e-4)
    assert warns(recording, "1 of its sectors")


@pytest.mark.parametrize("size", [10, 1024, 1100])
def test_a_cwa_with_no_whole_sector_is_refused(tmp_path, size):
    with pytest.raises(InputError, match="no sound samples"):
        read(save(tmp_path, bytes(cwa_file(1)[:size]), "a.cwa"))


@pytest.mark.parametrize("given_path", ["", "card/LOGS/0001.WNL"])
def test_a_nodes_logs_go_to_the_log_reader(tmp_path, monkeypatch, given_path):
    save(tmp_path, b"", "card/LOGS/0001.WNL")
    monkeypatch.setattr("wheelnode.readers.logs.read_logs", lambda path: ("logs", path))
    assert read(tmp_path / given_path) == ("logs", tmp_path / given_path)
