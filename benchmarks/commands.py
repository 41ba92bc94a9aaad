"""Runs a `wheelnode` command, and tells what it took."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

# A child starts with its parent's peak of memory, so the parent has to be a small one.
_LAUNCHER = """
import resource, subprocess, sys, time
started_s = time.monotonic()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(used.ru_utime + used.ru_stime, time.monotonic() - started_s, used.ru_maxrss * unit)
"""


class Took(NamedTuple):
    """CPU time is of all the command's processes, and memory of the largest."""

    cpu_s: float
    wall_s: float
    peak_bytes: float

    def __str__(self) -> str:
        megabytes = self.peak_bytes / 1e6
        return f"{self.cpu_s:.2f} s of CPU, {self.wall_s:.2f} s by the clock, {megabytes:.0f} MB"


def measure(*arguments: object) -> Took:
    program = shutil.which("wheelnode", path=Path(sys.executable).parent) or "wheelnode"
    command = [sys.executable, "-c", _LAUNCHER, program, *map(str, arguments)]
    return Took(*map(float, subprocess.check_output(command).split()))
