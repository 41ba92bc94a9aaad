"""The prompt that a board shows when `main.py` is absent or has ended, as mpremote uses it.

Only the raw prompt runs code. The friendly one echoes, and answers its control keys.
"""

import io
import struct
import sys

_BANNER = b'MicroPython, on a virtual board\r\nType "help()" for more information.\r\n>>> '
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = range(1, 5)
_PASTE_WINDOW_BYTES = 128


class Repl:
    def __init__(self, console: object) -> None:
        self._console = console
        self._byte = bytearray(1)
        self._forget()

    def run(self) -> None:
        """Returns at a soft reset from the friendly prompt, after which a board runs `main.py`."""
        write = self._console.write
        self._console.kbd_intr(-1)
        write(_BANNER)
        is_empty = True
        while True:
            key = self._read()
            if key == _CTRL_D and is_empty:
                return
            if key == _CTRL_A and is_empty:
                self._raw()
            if key in (_CTRL_A, _CTRL_B) and is_empty:
                write(b"\r\n" + _BANNER)
            elif key in (_CTRL_C, ord("\r")):
                is_empty = True
                write(b"\r\n>>> ")
            elif 32 <= key < 127:
                is_empty = False
                write(self._byte)

    def _raw(self) -> None:
        write = self._console.write
        write(b"\r\n" + _RAW_BANNER)
        code = bytearray()
        while (key := self._read()) != _CTRL_B:
            if key == _CTRL_A and code == b"\x05A":
                self._execute(self._take_paste())
            elif key == _CTRL_A:
                write(_RAW_BANNER)
            elif key == _CTRL_D and code:
                write(b"OK")
                self._execute(code)
            elif key == _CTRL_D:
                self._forget()
                write(b"OK\r\nMPY: soft reboot\r\n" + _RAW_BANNER)
            elif key != _CTRL_C:
                code.append(key)
                continue
            code = bytearray()

    def _take_paste(self) -> bytearray:
        self._console.write(b"R\x01" + struct.pack("<H", _PASTE_WINDOW_BYTES) + b"\x01")
        code = bytearray()
        while (key := self._read()) not in (_CTRL_C, _CTRL_D):
            code.append(key)
            if len(code) % _PASTE_WINDOW_BYTES == 0:
                self._console.write(b"\x01")
        self._console.write(b"\x04")
        return code if key == _CTRL_D else bytearray()

    def _execute(self, code: bytearray) -> None:
        trace = io.StringIO()
        try:
            exec(bytes(code), self._names)
        except Exception as error:
            sys.print_exception(error, trace)
        self._console.write(b"\x04" + trace.getvalue().encode() + b"\x04>")

    def _forget(self) -> None:
        self._names = {"__name__": "__main__", "print": self._console.print}

    def _read(self) -> int:
        self._console.readinto(self._byte)
        return self._byte[0]
