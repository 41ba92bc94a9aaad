"""`wheelnode study import`: adds other loggers' files to a study, by a manifest."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from wheelnode.atomic import replacing
from wheelnode.errors import Error, InputError, SettingError
from wheelnode.fieldwork import roster
from wheelnode.readers.codes import folded
from wheelnode.readers.sources import MAX_FILES
from wheelnode.readers.tables.options import check
from wheelnode.readers.tables.sheets import Row, read_rows
from wheelnode.study import Study, register
from wheelnode.study.entries import IMPORTED
from wheelnode_fw.formats import log

_READING = ["columns", "accel_unit", "gyro_unit", "time_unit", "rate_hz", "date_order", "sheet"]

Progress = Callable[[str, int, int], None]  # What goes on, and how many of how many are done.


@dataclass(frozen=True)
class Listed:
    row: Row
    path: Path
    entry: roster.Entry
    reading: dict[str, Any]


@dataclass
class Imported:
    new: int = 0
    known: int = 0
    failures: list[str] = field(default_factory=list)


def read_manifest(path: Path) -> list[Listed]:
    optional = [*roster.OPTIONAL, *_READING, "start"]
    rows = read_rows(path, required=["file", *roster.REQUIRED], optional=optional)
    if not rows:
        raise InputError(f"{path.name} has no rows; add one for each file.")
    listed = []
    for row, entry in roster.entries_of(rows):
        if not row.text("file"):
            raise row.error("file is empty; give its path from the manifest's folder")
        reading: Any = {name: row.text(name) for name in _READING if row.text(name)}
        if "rate_hz" in reading:
            reading["rate_hz"] = row.number("rate_hz")
        try:
            check(reading)
        except SettingError as error:
            raise row.error(str(error)) from None
        if row.text("start"):
            reading["start"] = row.moment("start").isoformat()
        listed.append(
            Listed(row, path.parent / row.text("file").replace("\\", "/"), entry, reading)
        )
    return listed


def _files_of(path: Path) -> dict[Path, Path]:
    """A recording's files, by the name that each gets in the study."""
    if path.is_file():
        files = {Path(path.name.lstrip(".")): path}
    elif path.is_dir():
        found = (each for each in path.rglob("[!.]*") if each.is_file())
        files = {each.relative_to(path): each for each in islice(found, MAX_FILES + 1)}
    else:
        raise InputError(f"There is no file {path}; check the path, from the manifest's folder.")
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(f"{path} is no folder of one recording; give a row for each file.")
    if any(name.suffix.lower() == log.SUFFIX for name in files):
        raise InputError("These are a node's own logs; add them with `wheelnode sync --study`.")
    return dict(sorted(files.items()))


def _node_for(listed: Listed, files: dict[Path, Path]) -> str:
    """A node id from the files' hash, so that importing them again adds nothing."""
    digest = hashlib.sha256(listed.reading.get("sheet", "").casefold().encode())
    for path in files.values():
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return IMPORTED + digest.hexdigest()[:12]


def _copy_in(study: Study, listed: Listed, earlier: dict[str, Listed]) -> tuple[int, bool]:
    """Gives its placement, and whether the study lacked it. `earlier` has the rows so far."""
    files, settings = _files_of(listed.path), listed.entry.settings
    node = _node_for(listed, files)
    first = earlier.setdefault(node, listed)
    if (first.entry.settings, first.reading) != (settings, listed.reading):
        raise InputError(
            f"Line {first.row.line} has the same recording; give each a file or a sheet of its own."
        )
    with study.index.reading() as db:
        query = "SELECT id, mount, code_on_node, participant FROM placements WHERE node = ?"
        held = db.execute(query, [node]).fetchall()
    for number, mount, code, owner in held:
        if folded(settings["participant"]) not in (folded(code), folded(owner)):
            raise InputError(
                f"The study has the same recording as {owner}'s; remove this row, or change whose "
                "it is with `wheelnode study correct`."
            )
        if mount == settings["mount"]:
            settings = settings | {"participant": code}  # Keeps any correction of the code.
        elif folded(settings["participant"]) == folded(owner):
            _take_out(study, number)
        else:
            raise InputError(f"It was corrected to {owner}; give that code to change its mount.")
    status = {"node": node, "settings": settings | {"reading": listed.reading}}
    with register.filing(study.index, status) as (_, placement):
        folder = study.index.logs / str(placement)
        is_renamed = len(files) == 1 and any(folder.glob("[!.]*"))
        lacking = [name for name in files if not is_renamed and not (folder / name).exists()]
        for name in lacking:
            (folder / name).parent.mkdir(exist_ok=True, parents=True)
            with replacing(folder / name) as partial:
                shutil.copyfile(files[name], partial)
    return placement, bool(lacking)


def _take_out(study: Study, placement: int) -> None:
    """Deletes the files before the row, as the study keeps any folder that has no row."""
    shutil.rmtree(study.index.logs / str(placement))
    with study.index.writing() as db:
        db.execute("DELETE FROM placements WHERE id = ?", [placement])


def import_files(study: Study, manifest: list[Listed], on_progress: Progress) -> Imported:
    """A file that cannot be read is left out, and holds up no other."""
    result, placed = Imported(), dict[int, tuple[Listed, bool]]()
    earlier: dict[str, Listed] = {}
    for done, listed in enumerate(manifest, 1):
        try:
            placement, is_new = _copy_in(study, listed, earlier)
            placed.setdefault(placement, (listed, is_new))
        except (Error, OSError) as error:
            result.failures.append(str(listed.row.error(str(error))))
        on_progress("Copying", done, len(manifest))
    for listed in {folded(each.entry.settings["participant"]): each for each in manifest}.values():
        # Each person's last row has the facts of all their rows.
        if study.knows(code := listed.entry.settings["participant"]):
            study.add_facts(code, listed.entry.facts)
    study.analyze(on_progress=lambda done, total: on_progress("Analysing", done, total))
    with study.index.reading() as db:
        facts = dict(db.execute("SELECT placement, facts FROM analyses").fetchall())
    for placement, (listed, is_new) in placed.items():
        if why := json.loads(facts.get(placement, "{}")).get("error"):
            copy = (study.index.logs / str(placement)).as_posix()
            result.failures.append(str(listed.row.error(why.replace(f"{copy}/", ""))))
            if is_new:
                _take_out(study, placement)
        elif is_new:
            result.new += 1
        else:
            result.known += 1
    return result
