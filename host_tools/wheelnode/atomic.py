"""Writes a file, or a command's set of files, whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir

from filelock import FileLock

from wheelnode.errors import SettingError
from wheelnode_fw import VERSION

SCRATCH_PREFIX = ".partial-wheelnode-"
# Release 0.1.0's scratch folders and files. Another program could use such names elsewhere.
OLD_SCRATCH = (".partial-????????", ".????????????????.partial")


@contextmanager
def holding(path: Path, wait_s: float = -1) -> Iterator[None]:
    """Locks the path against other processes, and at the end removes whatever is there.

    The system releases the lock of a killed process, which is how `sweep` tells its leftovers.
    """
    lock = path.with_name(f"{path.name}.lock")
    with FileLock(lock, wait_s):
        try:
            yield
        finally:
            shutil.rmtree(path, ignore_errors=True)
            for file in (path, lock):
                with suppress(OSError):
                    file.unlink()


def sweep(folder: Path, patterns: Iterable[str] = (f"{SCRATCH_PREFIX}*",)) -> None:
    """Removes the scratch folders that killed processes left."""
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        with suppress(OSError), holding(path.with_name(path.name.removesuffix(".lock")), 0):
            pass


@contextmanager
def scratch(parent: Path | None = None) -> Iterator[Path]:
    """A hidden, empty folder, by default in the temporary folder and for this user alone."""
    place = parent or Path(gettempdir())
    place.stat()  # Taking the lock would make a folder that is missing.
    sweep(place)
    folder = place / f"{SCRATCH_PREFIX}{secrets.token_hex(8)}"
    with holding(folder):
        folder.mkdir(0o777 if parent else 0o700)
        yield folder


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Gives a hidden, empty file to fill. Once it is on the disk, it takes the target's place."""
    with ExitStack() as stack:
        try:
            (partial := stack.enter_context(scratch(target.parent)) / "new").touch()
        except OSError as error:
            error.filename = str(target)  # The user does not know the hidden file's name.
            raise
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # There may be no earlier file, and a card has no permissions.
            shutil.copymode(target, partial)
        partial.replace(target)


def write_atomically(target: Path, content: bytes) -> None:
    with replacing(target) as partial:
        partial.write_bytes(content)


def flush_folders(*folders: Path) -> None:
    """A file's name outlasts a power cut only once its folder is on the disk."""
    for folder in folders if os.name == "posix" else ():
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@dataclass(frozen=True)
class Output:
    """The files that one command writes in a folder, which `index_name` lists.

    A new run replaces those of an earlier run, but never any other file, nor one of its `sources`.
    """

    folder: Path
    index_name: str
    sources: Sequence[Path] = ()

    def earlier(self) -> set[str]:
        try:
            index = json.loads((self.folder / self.index_name).read_text(encoding="utf-8"))
            listed = index["files"] if "wheelnode" in index else ()  # Else it is another program's.
            inside = (name for name in listed if not (Path(name).anchor or ".." in name))
            return {name for name in inside if (self.folder / name).is_file()}
        except (OSError, ValueError, KeyError, TypeError):
            return set()

    def check(self, names: Iterable[str] = ()) -> None:
        """Call it before long work, to be refused at once."""
        earlier = self.earlier()
        for name in (*names, *sorted(earlier), self.index_name):
            path = self.folder / name
            if not path.exists():
                continue
            if any(source.exists() and source.samefile(path) for source in self.sources):
                raise SettingError(f"This would replace its input {path}; choose another folder.")
            if name not in earlier:
                raise SettingError(
                    f"{path} is not from an earlier run of this command; choose another folder."
                )

    @contextmanager
    def staged(self, *, keeps_earlier: bool = False) -> Iterator[Path]:
        """Gives an empty folder to fill. Its files move in once all are whole.

        An earlier run's other files go, as they could pass for part of this one or outlive an
        erasure. The index is written here, unless the caller has written a fuller one.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        sweep(self.folder, OLD_SCRATCH)
        with scratch(self.folder) as staging:
            yield staging
            files = filter(Path.is_file, staging.rglob("*"))
            names = {file.relative_to(staging).as_posix() for file in files}
            self.check(sorted(names))
            kept = self.earlier() if keeps_earlier else set()
            if self.index_name not in names:
                names.add(self.index_name)
                index = {"wheelnode": VERSION, "files": sorted(names | kept)}
                (staging / self.index_name).write_text(json.dumps(index) + "\n", encoding="utf-8")
            for name in self.earlier() - names - kept:
                (self.folder / name).unlink()
            # The index goes first, so that after a kill it lists every file that has moved in.
            for name in sorted(names, key=lambda name: name != self.index_name):
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(self.folder / name)
