"""Another tool's export, be it a file, a zip or a folder: chooses its sensors and reads them."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wheelnode.errors import InputError
from wheelnode.readers import geneactiv
from wheelnode.readers.as_tables import from_frame, from_json
from wheelnode.readers.assembly import assemble
from wheelnode.readers.cwa import MAGIC as CWA_MAGIC
from wheelnode.readers.cwa import read_cwa
from wheelnode.readers.gt3x import read_gt3x
from wheelnode.readers.sources import ZIP_MAGIC, Source, from_file, from_folder, from_zip
from wheelnode.readers.tables.channels import Channel, Plan, plan, read_channels
from wheelnode.readers.tables.columns import COLUMNS_ADVICE, Kind, Sensor
from wheelnode.readers.tables.grids import is_workbook
from wheelnode.readers.tables.layout import NoSamplesError, UnnamedColumnsError, find_tables
from wheelnode.readers.tables.options import Options
from wheelnode.recording import Recording

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".gz")
_DEVICE_SUFFIXES = (".gt3x", ".cwa", ".cwa.gz")
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"")


def read_sensor_files(path: Path, options: Options) -> Recording:
    name = path.resolve().name if path.name in ("", "..") else path.name
    if path.is_dir():
        files = from_folder(path)
        about = from_folder(path / "meta") if (path / "meta").is_dir() else []
    else:
        files, about = [from_file(path)], []
    warnings: list[str] = []
    channels = _read_files(path.as_posix(), files, about, options, warnings, may_unzip=True)
    return assemble(name, channels, options, warnings)


def read_frame(frame: pd.DataFrame, options: Options) -> Recording:
    file, warnings = from_frame(frame), list[str]()
    return assemble(
        file.name, _read_tables(file.name, [file], [], options, warnings), options, warnings
    )


def _read_files(
    name: str,
    files: list[Source],
    about: list[Source],
    options: Options,
    warnings: list[str],
    may_unzip: bool,
) -> list[Channel]:
    candidates = files
    if len(files) > 1:
        suffixes = _TABLE_SUFFIXES + _DEVICE_SUFFIXES
        candidates = [file for file in files if file.name.lower().endswith(suffixes)]
    devices = [file for file in candidates if file.name.lower().endswith(_DEVICE_SUFFIXES)]
    if len(devices) > 1:
        raise InputError(f"{name} holds {len(devices)} recordings; give one file at a time.")
    if len(devices or candidates) == 1:
        file, notes = (devices or candidates)[0], list[str]()
        magic, channels = next(file.blocks(64), b""), None
        if magic.startswith(CWA_MAGIC):
            channels = read_cwa(file, notes)
        elif magic.startswith(geneactiv.MAGIC):
            channels = geneactiv.read_geneactiv(file, notes)
        elif _JSON_START.match(magic):
            files = candidates = from_json(file)
        elif magic.startswith(ZIP_MAGIC) and not is_workbook(file):
            parts = from_zip(file)
            if "info.txt" in parts and parts.keys() & {"log.bin", "activity.bin"}:
                channels = read_gt3x(file.name, parts, notes)
            elif may_unzip:
                return _read_files(name, list(parts.values()), [], options, warnings, False)
            else:
                raise InputError(f"{file.name} is a zip inside a zip; unpack it first.")
        if channels:
            if len(candidates) > 1:
                notes.append("this file was read, and the tables beside it were not")
            warnings += [f"{file.file_name}: {note}." for note in notes]
            return channels
    return _read_tables(name, candidates, files + about, options, warnings)


def _read_tables(
    name: str, files: list[Source], beside: list[Source], options: Options, warnings: list[str]
) -> list[Channel]:
    errors: list[InputError] = []
    offered = [(p, s) for p in _plans(files, beside, options, errors) for s in p.layout.sensors]
    faults = [error for error in errors if not isinstance(error, NoSamplesError)]
    accel = _best(Kind.ACCEL, offered, None)
    if accel is None:
        if faults or (len(errors) == 1 and not offered and files[0].name == name):
            raise (faults or errors)[0]
        raise _no_accel_error(name, offered, errors)
    warnings += [f"Left out a file: {error}" for error in faults]
    others = (_best(kind, offered, accel[0]) for kind in Kind if kind is not Kind.ACCEL)
    chosen = [accel, *filter(None, others)]
    channels: list[Channel] = []
    for table_plan in {id(p): p for p, _ in chosen}.values():
        notes = list(table_plan.layout.notes)
        try:
            sensors = [sensor for p, sensor in chosen if p is table_plan]
            channels += read_channels(table_plan, sensors, options, notes)
        except InputError as error:
            if table_plan is accel[0]:
                raise
            warnings.append(f"Left out a file: {error}")
        else:
            warnings += [f"{table_plan.table.title}: {note}." for note in dict.fromkeys(notes)]
    return channels


def _plans(
    files: list[Source], beside: list[Source], options: Options, errors: list[InputError]
) -> Iterator[Plan]:
    for file in files:
        try:
            openers = find_tables(file, options.sheet)
        except InputError as error:
            errors.append(error)
            continue
        for open_table in openers:
            try:
                yield plan(open_table(), options, beside)
            except InputError as error:
                errors.append(error)


def _best(
    kind: Kind, offered: list[tuple[Plan, Sensor]], home: Plan | None
) -> tuple[Plan, Sensor] | None:
    """The one sensor of a kind to use. `home` is the accelerometer's table, once that is known."""

    def merit(offer: tuple[Plan, Sensor]) -> tuple[bool, int]:
        return offer[0] is home, offer[1].rank

    def is_other_device(table_plan: Plan) -> bool:
        has_accel = any(sensor.kind is Kind.ACCEL for sensor in table_plan.layout.sensors)
        return home is not None and table_plan is not home and has_accel

    offers = [(p, s) for p, s in offered if s.kind is kind and not is_other_device(p)]
    offers.sort(key=merit, reverse=True)
    if len(offers) > 1 and merit(offers[0]) == merit(offers[1]) and kind in (Kind.ACCEL, Kind.GYRO):
        (first, one), (second, other) = offers[:2]
        if first is second:
            raise InputError(
                f"{first.table.name}, line {first.table.header_line}: both {one.label} and "
                f"{other.label} could be the {kind.value}; {COLUMNS_ADVICE}."
            )
        raise InputError(
            f"Both {first.table.name} and {second.table.name} hold the {kind.value}; "
            "give one recording at a time, or choose a sheet with --sheet."
        )
    return offers[0] if offers else None


def _no_accel_error(
    name: str, offered: list[tuple[Plan, Sensor]], errors: list[InputError]
) -> InputError:
    if offered:
        table_plan, sensor = offered[0]
        found = next(iter(table_plan.layout.notes), "there is no acceleration")
        return InputError(
            f"{table_plan.table.name}, line {table_plan.table.header_line}: {found} beside the "
            f"{sensor.kind.value}; give the folder with every sensor's file, or {COLUMNS_ADVICE}."
        )
    unnamed = next((error for error in errors if isinstance(error, UnnamedColumnsError)), None)
    return unnamed or InputError(
        f"{name} holds no table of samples; give one recording's file or folder."
    )
