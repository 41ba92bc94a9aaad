"""Installs files through MicroPython's prompt, with mpremote."""

import base64
import contextlib
import hashlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from wheelnode.build.toolchain import MICROPYTHON_VERSION
from wheelnode.device.serial.port import drop_unsent
from wheelnode.device.transport import Progress
from wheelnode.errors import NodeError

_ENTER_S = 4
_MOST_PRINTED_BYTES = 4096
_CHUNK_BYTES = 3072
# More than an ESP32's internal RAM, so a heap this large is PSRAM. The firmware's main.py agrees.
_PSRAM_BYTES = 1 << 20
_STAGE = "/staged"
_MAIN = "/main.py"
_SOFT_RESET = b"\x04"
# Whatever else is in these folders is left over from another release.
_OURS = ("/wheelnode_fw", "/models")
# The .mpy version (6.3), and the architectures by their code in `sys.implementation._mpy`.
_MPY_FORMAT = 0x306
_ARCHES = {2: "x64", 10: "xtensawin", 11: "rv32imc"}

_HELPERS = """
import binascii, hashlib, os
def files(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return []
    if not is_folder:
        return [path]
    return [file for name in os.listdir(path) for file in files(path + "/" + name)]
def digest(path):
    found = hashlib.sha256()
    with open(path, "rb") as file:
        while part := file.read(1024):
            found.update(part)
    return binascii.hexlify(found.digest()[:8]).decode()
def drop(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            drop(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
def make_folders(path):
    parts = path.split("/")
    for end in range(2, len(parts)):
        try:
            os.mkdir("/".join(parts[:end]))
        except OSError:
            pass
"""
# A MicroPython that was there already may keep its files on FAT, which a power cut can damage.
_FORMAT_IF_FOREIGN = """
import vfs
if not any(point == "/" and isinstance(fs, vfs.VfsLfs2) for fs, point in vfs.mount()):
    from flashbdev import bdev
    for fs, point in vfs.mount():
        vfs.umount(point)
    vfs.VfsLfs2.mkfs(bdev)
    vfs.mount(vfs.VfsLfs2(bdev), "/")
"""


class Prompt:
    def __init__(self, transport: SerialTransport) -> None:
        self._transport = transport

    def arch(self) -> str | None:
        """mpy-cross's name for the processor, or None if this MicroPython is unsuitable."""
        self._transport.exec("import sys")
        version, mpy = self._eval(
            "sys.implementation[1][:2], getattr(sys.implementation, '_mpy', 0)"
        )
        oldest = tuple(int(part) for part in MICROPYTHON_VERSION.split("."))
        return (
            _ARCHES.get(mpy >> 10 & 15)
            if version >= oldest and mpy & 0x3FF == _MPY_FORMAT
            else None
        )

    def has_psram(self) -> bool:
        self._transport.exec("import esp32")
        return bool(self._eval("max(esp32.idf_heap_info(esp32.HEAP_DATA))[0]") >= _PSRAM_BYTES)

    def prepare(self) -> None:
        self._transport.exec(_FORMAT_IF_FOREIGN)
        self._transport.enter_raw_repl(soft_reset=True)
        self._transport.exec(_HELPERS)

    def read(self, path: str) -> bytes:
        """Empty if there is no such file."""
        if not self._eval(f"files({path!r})"):
            return b""
        return bytes(self._transport.fs_readfile(path, chunk_size=1024))

    def install(self, wanted: Mapping[str, bytes], on_progress: Progress) -> int:
        """Makes the board hold these files. Gives how many had to be written.

        Files are staged and verified before any is replaced. `main.py` is removed during the
        replacement, so a board never runs a mix of two releases.
        """
        held = self._digests([*_OURS, _STAGE, *(p for p in wanted if not p.startswith(_OURS))])
        changed = [path for path in wanted if held.get(path) != _digest(wanted[path])]
        stale = [path for path in held if path not in wanted and path.startswith(_OURS)]
        if not (changed or stale):
            return 0
        moves = [path for path in changed if path != _MAIN] + [_MAIN]
        unsent = [path for path in moves if held.get(_STAGE + path) != _digest(wanted[path])]
        total, done = sum(len(wanted[path]) for path in unsent), 0
        for path in unsent:
            for count in self._write(_STAGE + path, wanted[path]):
                done += count
                on_progress(done, total)
        self._verify({_STAGE + path: wanted[path] for path in moves}, [_STAGE])
        self._transport.exec(f"for path in files({_MAIN!r}) + {stale!r}: os.remove(path)")
        self._transport.exec(
            f"for path in {moves!r}: make_folders(path); os.rename({_STAGE!r} + path, path)\n"
            f"drop({_STAGE!r})"
        )
        self._verify(wanted, list(wanted))
        return len(changed)

    def restart(self) -> None:
        self._transport.exec_raw_no_follow(
            "import machine, time; time.sleep_ms(100); machine.reset()"
        )

    def watch_start(self) -> str:
        """Runs `main.py` by a soft reset, which keeps USB connected, and returns what it prints."""
        line, printed = self._transport.serial, b""
        self._transport.exit_raw_repl()
        self._transport.read_until(1, b">>> ", timeout_overall=_ENTER_S)
        line.timeout = 2 * _ENTER_S
        line.write(_SOFT_RESET)
        with contextlib.suppress(OSError):  # The restart after a crash takes the port away.
            while len(printed) < _MOST_PRINTED_BYTES and (part := line.read(line.in_waiting or 1)):
                printed += part
        return "\n".join(printed.decode(errors="replace").strip().splitlines())

    def _write(self, path: str, content: bytes) -> Iterator[int]:
        run = self._transport.exec
        run(f"make_folders({path!r}); file = open({path!r}, 'wb')")
        for start in range(0, len(content), _CHUNK_BYTES):
            chunk = content[start : start + _CHUNK_BYTES]
            run(f"file.write(binascii.a2b_base64({base64.b64encode(chunk)!r}))")
            yield len(chunk)
        run("file.close()")

    def _verify(self, wanted: Mapping[str, bytes], roots: list[str]) -> None:
        held = self._digests(roots)
        for path, content in wanted.items():
            if held.get(path) != _digest(content):
                raise NodeError(f"{path} reached the board damaged; run `wheelnode flash` again.")

    def _digests(self, roots: list[str]) -> dict[str, str]:
        return dict(self._eval(f"[(p, digest(p)) for root in {roots!r} for p in files(root)]"))

    def _eval(self, expression: str) -> Any:  # noqa: ANN401
        return self._transport.eval(f"({expression})")


@contextlib.contextmanager
def open_prompt(port: str) -> Iterator[Prompt | None]:
    """None if MicroPython does not answer."""
    try:
        transport = SerialTransport(port, timeout=_ENTER_S)
    except TransportError as error:
        raise NodeError(f"Cannot open {port}; plug the board in again and retry.") from error
    try:
        transport.serial.write_timeout = _ENTER_S
        yield Prompt(transport) if _enter(transport) else None
    except TransportExecError as error:
        cause = error.error_output.strip().splitlines()[-1]
        raise NodeError(
            f"The board on {port} failed ({cause}); run `wheelnode flash` again."
        ) from error
    except (TransportError, OSError) as error:
        raise NodeError(
            f"The board on {port} was disconnected; plug it in and run `wheelnode flash` again."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            transport.close()
        transport.serial.close()


def _enter(transport: SerialTransport) -> bool:
    try:
        # When it finds no prompt, mpremote prints what it received, so silence it.
        with contextlib.redirect_stdout(io.StringIO()):
            transport.enter_raw_repl(soft_reset=False, timeout_overall=_ENTER_S)
    except (TransportError, serial.SerialTimeoutException):
        drop_unsent(transport.serial)
        return False
    return True


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
