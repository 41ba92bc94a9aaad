"""Prints what the work that people wait for costs, each beside its baseline from the same run."""

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
from commands import measure
from host import cpu_s
from pyarrow import csv

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import wheelnode
from support.days import DAY_S, joined
from support.phones import Phone
from support.reports import add_days, day
from wheelnode import simulation
from wheelnode.device.serial import sync_logs
from wheelnode.study import Study, analyses
from wheelnode.study.stored_record import packed, stored_record
from wheelnode.virtual import VirtualNode

WHEEL = ["--mount", "wheel", "--wheel-diameter", 0.61]
START_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()


def seated_day(rate_hz: int) -> pd.DataFrame:
    """Eleven hours, about a twelfth of them moving."""
    return simulation.simulate(simulation.day(1), "wheel", rate_hz).recording().to_frame().round(4)


def write_days(path: Path, table: pd.DataFrame, days: int) -> Path:
    schema = pa.Schema.from_pandas(table := table.astype(float).round(4), preserve_index=False)
    with csv.CSVWriter(path, schema) as writer:
        for number in range(days):
            dated = table.assign(time_s=table["time_s"] + START_S + number * DAY_S + 8 * 3600)
            writer.write_table(pa.Table.from_pandas(dated, schema))
    return path


def long_csv(folder: Path) -> None:
    table = seated_day(50)
    one = write_days(folder / "1.csv", table, 1)
    pandas_s = cpu_s(lambda: pd.read_csv(one))
    ours_s = cpu_s(lambda: wheelnode.analyze(one, "wheel", wheel_diameter_m=0.61).summary)
    print(f"11 hours of CSV: {ours_s:.2f} s, {ours_s / pandas_s:.1f} times pandas.read_csv")
    for days, path in ((1, one), (10, write_days(folder / "10.csv", table, 10))):
        print(f"analyze of {days} such days: {measure('analyze', path, *WHEEL)}")


def cohort(folder: Path) -> None:
    table = seated_day(30)[["time_s", "ax_g", "ay_g", "az_g"]]
    rows = ["file,participant,mount,wheel_diameter_m,timezone"]
    for person in range(10):
        write_days(folder / f"{person}.csv", table.iloc[person:], 7)
        rows.append(f"{person}.csv,P{person},wheel,0.61,UTC")
    (manifest := folder / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")
    for again in ("", ", again"):
        print(f"Import of ten weeks{again}: {measure('study', 'import', folder / 's', manifest)}")
    took = measure("export", folder / "s", "--tables", "periods", "--out", folder / "tables")
    print(f"Their periods: {took}")


def many_people(folder: Path) -> None:
    week = [day(number) for number in range(7)]
    for people in (30, 300):
        study = folder / str(people)
        for person in range(people):
            add_days(study, week, f"P{person}", f"{person:012x}")
        for command, out in (("report", "page.html"), ("export", f"tables-{people}")):
            print(f"{command} of {people} people: {measure(command, study, '--out', folder / out)}")


def repeat_backwards(study: Study, weeks: int) -> None:
    """Lengthens the stored analysis, as a virtual node takes over an hour to log a year."""
    [placement] = study.placements()
    with study.index.writing() as db:
        record, facts = stored_record(db, placement)
        back_s = [week * 7 * DAY_S for week in reversed(range(weeks))]
        rows = record.totals.quarters.items()
        record.totals.quarters = {q - by_s // 900: row for by_s in back_s for q, row in rows}
        for name, table in record.tables.items():
            times = table.columns.intersection(["start_s", "time_s"])
            copies = [table.assign(**(table[times] - by_s)) for by_s in back_s]
            record.tables[name] = pd.concat(copies, ignore_index=True)
        analyses.store(db, analyses.Result(placement.id, "", *packed(record, facts)))


def new_log(folder: Path) -> None:
    spell = simulation.simulate(simulation.practice(3, duration_s=1800), "wheel").recording()
    settings = {"mount": "wheel", "participant": "P01", "wheel_diameter_mm": 610}
    with VirtualNode(folder / "node", joined(*[spell, DAY_S - 1800] * 7), settings) as node:
        node.play(7 * DAY_S)
        sync_logs(node.port, folder / "logs")
    *_, last = sorted((folder / "logs").glob("*.wnl"))
    shutil.copytree(folder / "logs", folder / "earlier", ignore=shutil.ignore_patterns(last.name))
    for weeks in (1, 52):
        study = Study(folder / f"study-{weeks}")
        study.import_logs(folder / "earlier")
        study.analyze(processes=1)
        repeat_backwards(study, weeks)
        study.import_logs(folder / "logs")
        started_s = time.process_time()
        study.analyze(processes=1)
        print(f"One new log, with {weeks} weeks held: {time.process_time() - started_s:.1f} s")


def phone_day(folder: Path) -> None:
    phone = Phone(Study(folder / "study"), simulation.simulate(simulation.day(1), "frame", 50))
    sent_s = 0
    for hours in (0.5, 1, 2, 4, 8, 10.9):
        phone.push(sent_s, sent_s := round(hours * 3600))
        phone.study.analyze(processes=1)
        took_s = []
        for _ in range(5):
            phone.push(sent_s, sent_s := sent_s + 1)
            started_s = time.process_time()
            phone.study.analyze(processes=1)
            took_s.append(time.process_time() - started_s)
        whole_s = cpu_s(lambda: wheelnode.analyze(phone.path, "frame").summary)
        print(
            f"A phone's batch after {hours} h: {min(took_s):.2f} s; its whole day {whole_s:.2f} s"
        )


def main() -> None:
    parts: list[Callable[[Path], None]] = [long_csv, cohort, many_people, new_log, phone_day]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in parts])
    only = parser.parse_args().only
    for part in parts:
        if not only or part.__name__ in only:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main()
