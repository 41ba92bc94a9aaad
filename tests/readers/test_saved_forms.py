"""A table gives the same samples however it was saved."""

import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.exports import G, as_csv, assert_same, in_si_units, save, warns, wheel
from wheelnode.errors import Error, InputError, SettingError
from wheelnode.readers import read
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS

WHEEL = wheel()
PLAIN = as_csv(WHEEL)


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return archive.getvalue()


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title, index=False, startrow=2, startcol=1)
    return content.getvalue()


def below_header(table, row):
    return as_csv(table).replace("\n", f"\n{row}\n", 1)


FORMS = {
    "plain": as_csv,
    "gzipped": lambda t: gzip.compress(as_csv(t).encode()),
    "zipped on a Mac": lambda t: zipped({"a/x.csv": as_csv(t), "__MACOSX/a/._x.csv": "\0\5"}),
    "workbook": lambda t: workbook(Notes=pd.DataFrame({"by": ["P01"]}), Data=t),
    "parquet": lambda t: t.to_parquet(),
    "decimal commas": lambda t: as_csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: as_csv(t, decimal=","),
    "aligned with spaces": lambda t: t.to_string(index=False),
    "commented header": lambda t: "# " + as_csv(t, sep=" "),
    "row numbers": lambda t: as_csv(t, index=True),
    "unnamed row numbers": lambda t: as_csv(t, index=True, index_label=False),
    "reversed columns": lambda t: as_csv(t.iloc[:, ::-1]),
    "capitals": lambda t: as_csv(t).upper(),
    "typographic minus": lambda t: as_csv(t).replace("-", "\u2212"),
    "trailing separator": lambda t: as_csv(t).replace("\n", ",\n") + ",,,,,,,\n",
    "blank rows": lambda t: as_csv(t).replace("\n", "\n\n"),
    "units row": lambda t: below_header(t, "s,g,g,g,°/s,°/s,°/s"),
    "calibration above": lambda t: 'A 24" wheel\ngain,1,1,1,1,1,1\nbias,0,0,0,0,0,0\n' + as_csv(t),
    "notes column": lambda t: as_csv(t.assign(note="ramp, then door")),
    "a remark beside one row": lambda t: as_csv(t).replace("\n0.1", ",door\n0.1", 1),
    "NULs after a power cut": lambda t: as_csv(t) + "\0" * 3000,
    "UTF-16 without a mark": lambda t: as_csv(t, sep="\t").encode("utf-16-le"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_reads_exactly_and_without_warnings(tmp_path, form):
    recording = read(save(tmp_path, FORMS[form](WHEEL)))
    assert_same(recording, WHEEL)
    assert (recording.warnings, recording.start, recording.has_gyro) == ([], None, True)


@pytest.mark.parametrize("form", FORMS)
def test_a_real_recording_saved_again_reads_the_same(tmp_path, corpus, form):
    real = pd.read_csv(corpus / "court/court-01/figure8-fast/wheel.csv.gz")
    assert_same(read(save(tmp_path, FORMS[form](real))), real)


@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Café trial\n\n", "Person,P01\nDate,2026-01-31\n", "sep=;\n"]),
    order=st.permutations(list(WHEEL)),
    quoting=st.sampled_from([0, 1]),
)
def test_ways_of_saving_combine(
    tmp_path, separator, decimal, encoding, line_end, title, order, quoting
):
    text = title + as_csv(WHEEL[order], sep=separator, decimal=decimal, quoting=quoting)
    assert_same(read(save(tmp_path, text.replace("\n", line_end).encode(encoding))), WHEEL)


@pytest.mark.parametrize(
    "header",
    [
        "t,ax,ay,az,gx,gy,gz",
        "Time,AccX,AccY,AccZ,GyroX,GyroY,GyroZ",
        "time,a_x,a_y,a_z,g_x,g_y,g_z",
        "seconds,xAccel,yAccel,zAccel,xGyro,yGyro,zGyro",
        "time,accel[x],accel[y],accel[z],gyro[x],gyro[y],gyro[z]",
        "time [s],X (m/s²),Y (m/s²),Z (m/s²),X (rad/s),Y (rad/s),Z (rad/s)",
        "time_s,ax_mps2,ay_mps2,az_mps2,wx_rad_s,wy_rad_s,wz_rad_s",
        "Zeit,Beschleunigung x,Beschleunigung y,Beschleunigung z,Drehrate x,Drehrate y,Drehrate z",
        ",Accelerometer,,,Gyroscope,,\nTime,X,Y,Z,X,Y,Z\ns,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s",
        "",
    ],
)
def test_columns_of_an_unknown_tool_are_found(tmp_path, header):
    text = f"{header}\n{as_csv(in_si_units(WHEEL), header=False)}"
    assert_same(read(save(tmp_path, text)), WHEEL)


def test_without_a_header_gravity_tells_acceleration_from_gyro(tmp_path):
    text = as_csv(WHEEL[[*GYRO_COLUMNS, *ACCEL_COLUMNS, "time_s"]], header=False)
    assert_same(read(save(tmp_path, text)), WHEEL)


@pytest.mark.parametrize("has_gravity", [True, False])
def test_the_papers_headerless_form_needs_no_options(tmp_path, has_gravity):
    table = wheel(rate_hz=20)[["time_s", *ACCEL_COLUMNS]]
    if not has_gravity:
        table[ACCEL_COLUMNS] = np.random.default_rng(0).normal(0, 0.06, (len(table), 3))
    saved = (table[ACCEL_COLUMNS] * G).assign(ms=1_500_000_000_000 + 50 * table.index)
    recording = read(save(tmp_path, as_csv(saved, header=False), "trial.txt"))
    assert_same(recording, table)
    assert recording.start.isoformat() == "2017-07-14T02:40:00+00:00"
    assert warns(recording, "no gravity") != has_gravity


@pytest.mark.parametrize("columns", ["when,p,q,r,u,v,w", "1,2,3,4,5,6,7"])
def test_unknown_names_are_refused_until_the_columns_are_given(tmp_path, columns):
    path = save(tmp_path, "when,p,q,r,u,v,w\n" + as_csv(WHEEL, header=False))
    with pytest.raises(InputError, match=r"line 1.*--columns"):
        read(path)
    assert_same(read(path, columns=columns), WHEEL)


def test_two_accelerometers_in_one_table_are_not_chosen_between(tmp_path):
    table = WHEEL.iloc[:, :4].join(WHEEL[ACCEL_COLUMNS].add_prefix("left_"))
    with pytest.raises(InputError, match=r"both ax_g and left_ax_g.*--columns"):
        read(save(tmp_path, table))


def test_two_sheets_of_samples_need_the_sheet_named(tmp_path):
    path = save(tmp_path, workbook(Monday=WHEEL[:50], Tuesday=WHEEL[50:90]), "days.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    with pytest.raises(SettingError, match="Monday, Tuesday"):
        read(path, sheet="Friday")
    assert_same(read(path, sheet="tuesday"), WHEEL[50:90])


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#DIV/0!", "about 3", "0.5,0.1", '"0.5'])
@pytest.mark.parametrize("row", [1, 3, 400])
def test_a_bad_cell_makes_a_gap_that_is_told_with_its_line(tmp_path, cell, row):
    lines = PLAIN.split("\n")
    lines[row + 1] = re.sub(
        ",[^,]*", f",{cell}x" if '"' in cell else f",{cell}", lines[row + 1], count=1
    )
    recording = read(save(tmp_path, "\n".join(lines)))
    assert_same(recording, WHEEL.drop(row))
    assert warns(recording, f"line {row + 2}:")


@pytest.mark.parametrize("row", [3, 300])
def test_a_repeated_header_loses_no_samples(tmp_path, row):
    assert_same(read(save(tmp_path, as_csv(WHEEL[:row]) + as_csv(WHEEL[row:]))), WHEEL)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="--columns"):
        read(save(tmp_path, PLAIN.replace(".", ",")))


def test_a_column_of_words_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: ay_g is 'high'"):
        read(save(tmp_path, WHEEL.assign(ay_g="high")))


def test_a_unit_in_the_cells_must_be_the_columns_own(tmp_path):
    assert_same(read(save(tmp_path, WHEEL.assign(ax_g=WHEEL["ax_g"].astype(str) + " g"))), WHEEL)
    with pytest.raises(InputError, match="line 2"):
        read(save(tmp_path, WHEEL.assign(ax_g=WHEEL["ax_g"].astype(str) + " mg")))


@pytest.mark.parametrize("table", [WHEEL.assign(gz_dps=np.nan), WHEEL.drop(columns="gz_dps")])
def test_a_gyro_that_lacks_an_axis_is_left_out_and_told(tmp_path, table):
    recording = read(save(tmp_path, table))
    assert_same(recording, WHEEL.iloc[:, :4])
    assert warns(recording, "the gyro has no")
    assert not recording.has_gyro


@pytest.mark.parametrize("form", ["plain", "parquet"])
def test_sparse_air_pressure_reads_back(tmp_path, form):
    table = WHEEL.assign(pressure_pa=np.where(WHEEL.index % 50 == 7, 98_765.4, np.nan))
    recording = read(save(tmp_path, FORMS[form](table)))
    assert_same(recording, table)
    assert recording.warnings == []


def sensor_files(gyro_rows=slice(None)):
    def bare(table, columns):
        return as_csv(table[["time_s", *columns]].set_axis(["time_s", "x", "y", "z"], axis=1))

    return {
        "Accelerometer.csv": bare(WHEEL, ACCEL_COLUMNS),
        "Gyroscope.csv": bare(WHEEL.iloc[gyro_rows], GYRO_COLUMNS),
        "Magnetometer.csv": bare(WHEEL * 3, ACCEL_COLUMNS),
        "Notes.txt": "Left wheel",
    }


def test_a_file_a_sensor_reads_as_one_recording_in_a_folder_or_a_zip(tmp_path):
    for name, text in sensor_files().items():
        save(tmp_path / "export", text, name)
    assert_same(read(tmp_path / "export"), WHEEL)
    assert_same(read(save(tmp_path, zipped(sensor_files()), "export.zip")), WHEEL)


def test_a_hole_in_the_gyros_file_is_not_bridged(tmp_path):
    rows = np.r_[:300, 340:600]
    recording = read(save(tmp_path, zipped(sensor_files(rows))))
    assert_same(recording, WHEEL.iloc[rows])
    assert warns(recording, "40 of the samples")


def test_a_damaged_file_in_a_folder_is_named_and_the_rest_is_read(tmp_path):
    files = sensor_files()
    save(tmp_path, files["Accelerometer.csv"], "Accelerometer.csv")
    save(tmp_path, gzip.compress(files["Gyroscope.csv"].encode())[:900], "Gyroscope.csv.gz")
    recording = read(tmp_path)
    assert_same(recording, WHEEL.iloc[:, :4])
    assert warns(recording, "Gyroscope.csv.gz is a damaged")


def test_a_folder_of_two_recordings_is_refused(tmp_path):
    save(tmp_path, WHEEL, "wheel.csv")
    save(tmp_path, WHEEL, "frame.csv")
    with pytest.raises(InputError, match="one recording at a time"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (PLAIN.partition("\n")[0], "no rows of samples"),
        (np.random.default_rng(0).bytes(5000), "is not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as .xlsx"),
        (gzip.compress(PLAIN.encode())[:2000], "incomplete archive"),
        (zipped({"a.csv": PLAIN})[:2000], "incomplete archive"),
        (zipped({"xl/workbook.xml": "<"}), "damaged workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
        (as_csv(WHEEL.drop(columns="ay_g")), "has no y column"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_an_unusable_file_gets_one_sentence(tmp_path, content, words):
    with pytest.raises(InputError, match=words) as caught:
        read(save(tmp_path, content))
    assert "samples.csv" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_missing_file_and_an_empty_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*gone\.csv"):
        read(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="holds no table"):
        read(tmp_path)


SHORT = WHEEL[90:130]
DATED = SHORT.assign(time_s=pd.Timestamp("2026-01-31") + pd.to_timedelta(SHORT["time_s"], "s"))
SEEDS = [
    as_csv(SHORT).encode(),
    as_csv(SHORT, header=False, sep=" ").encode(),
    as_csv(DATED).encode(),
    zipped({"a.csv": as_csv(SHORT)}),
    SHORT.to_parquet(),
]
JUNK = st.one_of(st.binary(max_size=4), st.text('",;\n\t .-:e9', max_size=6).map(str.encode))


@settings(max_examples=120)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK)))
def test_any_damage_gives_sound_samples_or_our_own_error(tmp_path, content, edits):
    for share, cut, junk in edits:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + cut :]
    try:
        found = read(save(tmp_path, content)).to_frame()
    except Error:
        return
    assert np.isfinite(found.to_numpy()).all()
    assert found["time_s"][0] == 0
    assert (np.diff(found["time_s"]) > 0).all()
