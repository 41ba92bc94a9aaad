"""Finds the MicroPython interpreter, and compiles Python for it or for a board with mpy-cross."""

import asyncio
import contextlib
import hashlib
import platform
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import metadata
from pathlib import Path

import platformdirs

import wheelnode_fw
from wheelnode.atomic import write_atomically
from wheelnode.build import promotion
from wheelnode.errors import ToolError

MICROPYTHON_VERSION = "1.29"
_PACKAGE = Path(wheelnode_fw.__file__).parent
_HOST_ONLY = "numba_viper.py"
_ARCH_OF_MACHINE = {"x86_64": "x64", "amd64": "x64"}
_FETCH_TIMEOUT_S = 300

# The low 10 bits of `_mpy` are the .mpy version (6.3), and those above are the native architecture.
_PROBE = """
import sys, vfs
vfs.VfsFat
print(sys.implementation.version[:2] >= ({}, {}), sys.implementation._mpy & 0x3FF == 0x306,
      sys.implementation._mpy >> 10 > 0)
""".format(*MICROPYTHON_VERSION.split("."))


def host_arch() -> str:
    """mpy-cross's name for this computer's processor."""
    machine = platform.machine()
    if machine.lower() not in _ARCH_OF_MACHINE:
        raise ToolError(
            f"MicroPython cannot compile viper code for this {machine} processor, so run the "
            "virtual node on an x86-64 computer or in an x86-64 container."
        )
    return _ARCH_OF_MACHINE[machine.lower()]


def micropython_path() -> Path:
    """The unix port: the one on PATH if it can run the firmware, else a copy fetched once."""
    on_path = shutil.which("micropython")
    if on_path and _runs_firmware(Path(on_path)):
        return Path(on_path)
    prefix = _cache_folder() / f"micropython-{MICROPYTHON_VERSION}"
    program = prefix / "bin" / "micropython"
    if not prefix.exists():
        _fetch(prefix)
    if not _runs_firmware(program):
        raise ToolError(
            f"The MicroPython in {prefix} does not run; delete that folder to fetch it again, or "
            f"put the unix port of MicroPython {MICROPYTHON_VERSION} on PATH."
        )
    return program


def compile_tree(source: Path, target: Path, arch: str, *, with_text: bool = False) -> None:
    """Compiles each .py file under `source` to a .mpy file at the same place under `target`.

    `with_text` leaves the text that was compiled beside it.
    """
    for file in sorted(source.rglob("*.py")):
        if file.name == _HOST_ONLY:
            continue
        name, place = file.relative_to(source.parent).as_posix(), target / file.relative_to(source)
        text = _promoted(name, file.read_text(encoding="utf-8"), arch == "x64")
        place.parent.mkdir(parents=True, exist_ok=True)
        place.with_suffix(".mpy").write_bytes(_compiled(name, text, arch))
        if with_text:
            place.write_bytes(text.encode())


def compile_firmware(target: Path, arch: str, *, with_text: bool = False) -> None:
    compile_tree(_PACKAGE, target / _PACKAGE.name, arch, with_text=with_text)


@cache
def _promoted(name: str, text: str, is_64_bit: bool) -> str:
    return promotion.promote(name, text, _firmware_source, is_64_bit)


def _firmware_source(module: str) -> str:
    package, *inner = module.split(".")
    file = _PACKAGE.joinpath(*inner).with_suffix(".py")
    return file.read_text(encoding="utf-8") if package == _PACKAGE.name and file.is_file() else ""


def _cache_folder() -> Path:
    return platformdirs.user_cache_path("wheelnode")


def _runs_firmware(program: Path) -> bool:
    try:
        probe = subprocess.run(
            [program, "-c", _PROBE], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return probe.stdout.split() == [b"True"] * 3


def _fetch(prefix: Path) -> None:
    """Installs beside `prefix` and renames, so that nobody ever sees half an installation."""
    print(f"Fetching MicroPython {MICROPYTHON_VERSION} from conda-forge, once.", file=sys.stderr)
    try:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=prefix.parent, ignore_cleanup_errors=True) as scratch:
            # A thread of its own, as the caller's may already run an event loop (Jupyter does).
            with ThreadPoolExecutor(1) as pool:
                job = asyncio.wait_for(_install(Path(scratch), prefix), _FETCH_TIMEOUT_S)
                installed = pool.submit(asyncio.run, job).result()
            installed.rename(prefix)
    except Exception as error:  # rattler's errors share no narrower base.
        if prefix.exists():  # Another process got there first.
            return
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise ToolError(
            f"MicroPython could not be fetched from conda-forge ({cause}); check the network, or "
            f"put the unix port of MicroPython {MICROPYTHON_VERSION} on PATH."
        ) from error


async def _install(scratch: Path, final_prefix: Path) -> Path:
    import rattler

    records = await rattler.solve(
        ["conda-forge"],
        [f"micropython {MICROPYTHON_VERSION}.*"],
        gateway=rattler.Gateway(cache_dir=scratch / "index"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(
        records,
        scratch / "prefix",
        cache_dir=scratch / "packages",
        alternative_target_prefix=final_prefix,
        show_progress=False,
    )
    return scratch / "prefix"


@cache
def _compiler_version() -> str:
    return metadata.version("mpy-cross")


def _compiled(name: str, text: str, arch: str) -> bytes:
    recipe = f"{_compiler_version()} {arch} {name}\n{text}"
    file = _cache_folder() / "mpy" / hashlib.sha256(recipe.encode()).hexdigest()[:32]
    with contextlib.suppress(OSError):
        return file.read_bytes()
    content = _mpy_cross(name, text, arch)
    # If the cache cannot be written, each run compiles afresh.
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content)
    return content


def _mpy_cross(name: str, text: str, arch: str) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        file, output = Path(folder, "source.py"), Path(folder, "output.mpy")
        file.write_text(text, encoding="utf-8")
        arguments = [f"-march={arch}", "-s", name, "-o", str(output), str(file)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = mpy_cross.run(*arguments, **pipes, text=True)
        message, _ = process.communicate()
        if process.returncode:
            cause = " ".join(message.split()[-40:])
            raise ToolError(f"mpy-cross cannot compile {name} for {arch}: {cause}")
        return output.read_bytes()
