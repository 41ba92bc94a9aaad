"""Text as people save it: Unicode, with any byte-order mark and line end.

A Windows code page cannot be told from a file's few accents: 0xF8 is ř in one and ø in the next.
So such a byte reads as `UNREADABLE`, and whoever needs that letter refuses the file.
"""

import codecs
import io
import json
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from os import PathLike
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source, from_file

MAX_TEXT_BYTES = 10 * 10**6
MAX_LINE_CHARS = 100_000
UNREADABLE = "\ufffd"

_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")


def read_text(path: str | PathLike[str]) -> str:
    """A small text file, with `\\n` line ends, plain spaces and no byte-order mark."""
    return whole_text(from_file(Path(path)))


def whole_text(source: Source, max_bytes: int = MAX_TEXT_BYTES) -> str:
    text = ""
    for block in _decoded(source):
        text += block
        if len(text) > max_bytes:
            raise InputError(
                f"{source.name} is over the limit of {max_bytes / 1e6:g} MB for such a file; "
                "check that it is the right one."
            )
    text = text.replace("\u00a0", " ")
    if text.lstrip().startswith("```"):  # Pasted from a page, with its fence.
        text = re.sub(r"(?m)^```.*$", "", text)
    return unicodedata.normalize("NFC", text)


def line_blocks(source: Source) -> Iterator[str]:
    """A text file of any size, as blocks of whole lines that each end in `\\n`."""
    rest = ""
    for number, block in enumerate(_decoded(source)):
        text = rest + block
        if (start := _long_line_start(text)) is not None:
            # Lines are counted only now, as that takes a tenth as long as parsing them.
            before = chain(islice(_decoded(source), number), [text[:start]])
            line = 1 + sum(each.count("\n") for each in before)
            raise InputError(
                f"{source.name}, line {line}: the line is over the limit of {MAX_LINE_CHARS:,} "
                "characters; save the table with one sample a line."
            )
        end = text.rfind("\n") + 1
        text, rest = text[:end], text[end:]
        if text:
            yield text
    if rest:
        yield rest + "\n"


def _long_line_start(text: str) -> int | None:
    start = 0
    while len(text) - start > MAX_LINE_CHARS:
        end = text.rfind("\n", start, start + MAX_LINE_CHARS + 1)
        if end < 0:
            return start
        start = end + 1
    return None


def _decoded(source: Source) -> Iterator[str]:
    blocks = source.blocks()
    first = next(blocks, b"")
    if first.startswith(_OLD_OFFICE_MAGIC):
        raise InputError(f"{source.name} is an old or locked Office file; save it as .xlsx or CSV.")
    decoder = codecs.getincrementaldecoder(json.detect_encoding(first))("replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    for block in chain([first], blocks):
        # A logger that loses power leaves NULs where its last lines should be.
        text = lines.decode(block)
        text = text.replace("\0", "") if "\0" in text else text  # The test is quicker.
        if block is first and len(_CONTROLS.findall(text[:1024])) > len(text[:1024]) / 50:
            raise InputError(
                f"{source.name} is not text, nor a format that wheelnode reads; export a CSV."
            )
        yield text
    yield lines.decode(b"", final=True)
