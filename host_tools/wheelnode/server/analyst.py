"""A process that keeps the study's analyses up to date, so that uploads never wait for them.

It has no queue to lose in a crash, as it finds stale analyses from the files themselves.
"""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import get_context, parent_process
from pathlib import Path

from wheelnode.errors import Error
from wheelnode.study import Study, analyses

_REST_S = 2.0
_log = logging.getLogger("wheelnode.server")


def _catch_up(study: Study, failed: set[tuple[int, str]]) -> Iterator[None]:
    """Runs the stale analyses, smallest first, yielding after each. Failed ones are skipped."""
    placements = study.placements()
    with study.index.reading() as db:
        jobs = analyses.stale_jobs(db, placements)
    for job in sorted(jobs, key=analyses.Job.size_bytes):
        if (attempt := (job.placement.id, job.fingerprint())) in failed:
            continue
        try:
            [result] = analyses.run_all(study.index, [job], processes=1)
        except Exception:
            failed.add(attempt)
            _log.exception("Cannot analyse %s.", job.placement.folder)
            continue
        with study.index.writing() as db:
            analyses.store(db, result)
        yield


def _work(folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server handles Ctrl-C.
    if hasattr(os, "nice"):
        os.nice(5)
    server, failed = parent_process(), set[tuple[int, str]]()
    assert server
    while server.is_alive():
        try:
            for _ in _catch_up(Study(folder, create=False), failed):
                if not server.is_alive():
                    return
        except (Error, OSError) as error:
            _log.warning("Analysis is held up, and will be tried again: %s", error)
        server.join(_REST_S)


@contextmanager
def analysing(study: Study) -> Iterator[None]:
    process = get_context("spawn").Process(target=_work, args=[study.folder], daemon=True)
    process.start()
    try:
        yield
    finally:
        process.terminate()
        process.join()
