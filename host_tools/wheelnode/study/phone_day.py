"""Analyses a phone's growing day from its last rest on, and not from its start."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from wheelnode.analysis.analyze import analysis_of
from wheelnode.analysis.bookmark import Bookmark
from wheelnode.analysis.continuing import DisagreementError
from wheelnode.analysis.record import Record
from wheelnode.analysis.request import Request
from wheelnode.errors import InputError
from wheelnode.readers.pushed import PushedBatches
from wheelnode.recording import Recording

# A sample is put together from readings up to this far from it.
_REACH_S = 30
# Batches overtake each other, so the last minutes may yet change.
_UNSETTLED_MS = 120_000


def analyze_batches(
    path: Path, request: Request, zone: str, earlier: Record, resume: dict[str, Any] | None
) -> tuple[Record, dict[str, Any] | None]:
    """The record, and the `resume` for the next call with the same request, which JSON can hold."""
    batches, bookmarks = PushedBatches(path), list[Bookmark]()
    request = replace(request, on_rest=bookmarks.append)

    def basis(bookmark: Bookmark, recording: Recording) -> list[object]:
        """All that the bookmark rests on. The warnings tell how the sensors were read."""
        digest = batches.digest(until_s=bookmark.seam_ms / 1000 + 2 * _REACH_S)
        head = next(recording.chunks())  # The rate is judged on it.
        axes = [recording.has_gyro, recording.tells_sides]
        return [digest, len(head.time_s), axes, recording.warnings]

    record = None
    if resume:
        bookmark = Bookmark(**resume["bookmark"])
        with suppress(DisagreementError, InputError):
            recording = batches.recording(since_s=bookmark.seam_ms / 1000 - _REACH_S)
            if basis(bookmark, recording) == resume["basis"]:
                bookmarks.append(bookmark)
                resumed = replace(request, bookmark=bookmark)
                record = analysis_of(recording, resumed, zone, earlier=earlier).record
    if record is None:
        bookmarks.clear()
        recording = batches.recording()
        record = analysis_of(recording, request, zone).record
    settled = [each for each in bookmarks if each.seam_ms + _UNSETTLED_MS < record.spans_ms[-1][1]]
    if not settled:
        return record, None
    return record, {"bookmark": asdict(settled[-1]), "basis": basis(settled[-1], recording)}
