"""Files, plain, gzipped or inside a zip, as streams of bytes held to stated limits."""

import gzip
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from wheelnode.errors import InputError

# A month of six axes at 100 Hz is about 16 GB of text.
MAX_BYTES = 256 * 10**9
MAX_FILES = 1000
# Samples shrink 3 to 20 times. Below the floor any ratio is harmless.
MAX_EXPANSION = 250
_EXPANSION_FLOOR_BYTES = 16 * 10**6
BLOCK_BYTES = 1 << 22

ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class Source:
    """One file. `name` is how messages call it, and `size` is its bytes before any gunzipping."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.name).name

    def blocks(self, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The content, gunzipped if need be."""
        with self.reading() as raw:
            zipped = raw.read(2) == _GZIP_MAGIC
            raw.seek(0)
            stream = gzip.GzipFile(fileobj=raw) if zipped else raw
            total, held = 0, []
            while block := stream.read(block_bytes):
                total += len(block)
                check_size(self.name, total, raw.tell())
                held.append(block)
                # Blocks are held back while the file expands past the limit, as it may be refused.
                if total <= MAX_EXPANSION * raw.tell():
                    yield from held
                    held = []
            yield from held

    def first_bytes(self) -> bytes:
        with self.reading() as raw:
            return raw.read(8)

    @contextmanager
    def reading(self) -> Iterator[IO[bytes]]:
        """The stored bytes, with any failure to get them turned into an InputError."""
        with _explained(self.name), self.open() as raw:
            yield raw


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is a damaged or incomplete archive; copy it again.") from error
    except NotImplementedError as error:
        raise InputError(f"{name} is packed in an unusual way; unpack it first.") from error
    except FileNotFoundError as error:
        raise InputError(f"There is no file {name}; check the path.") from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error


def check_size(name: str, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**9} GB; split it.")
    if unpacked_bytes > max(_EXPANSION_FLOOR_BYTES, MAX_EXPANSION * packed_bytes):
        raise InputError(
            f"{name} unpacks to over {MAX_EXPANSION} times its size, which is the limit; "
            "if you trust it, unpack it or save it as CSV first."
        )


def from_file(path: Path) -> Source:
    name = path.as_posix()
    with _explained(name):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{name} is not an ordinary file; give the path of a saved file.")
    check_size(name, status.st_size, status.st_size)
    return Source(name, status.st_size, lambda: path.open("rb"))


def from_folder(folder: Path) -> list[Source]:
    """The files in a folder, or in the one folder that it holds."""
    with _explained(folder.as_posix()):
        entries = sorted(path for path in folder.iterdir() if not _is_clutter(path.name))
    _check_count(folder.as_posix(), len(entries))
    if len(entries) == 1 and entries[0].is_dir() and not entries[0].is_symlink():
        return from_folder(entries[0])
    return [from_file(path) for path in entries if path.is_file()]


def from_zip(archive: Source) -> dict[str, Source]:
    """The files in a zip, by their path in it. Nothing is unpacked to the disk."""
    with archive.reading() as raw, zipfile.ZipFile(raw) as listing:
        members = listing.infolist()
    _check_count(archive.name, len(members))
    check_size(archive.name, sum(member.file_size for member in members), archive.size)
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{archive.name} needs a password; unpack it first.")
    return {
        member.filename: Source(
            f"{archive.name}/{member.filename}", member.file_size, partial(_open, archive, member)
        )
        for member in members
        if not member.is_dir() and not any(map(_is_clutter, member.filename.split("/")))
    }


@contextmanager
def _open(archive: Source, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with archive.open() as raw, zipfile.ZipFile(raw) as listing, listing.open(member) as stream:
        yield stream


def _check_count(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{name} holds over {MAX_FILES} files; give one recording's files.")


def _is_clutter(name: str) -> bool:
    """What macOS and Office leave beside a user's files."""
    return name.startswith((".", "~$", "__MACOSX")) and name != "."
