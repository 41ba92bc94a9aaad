"""The ESP32's console on a pseudo-terminal, and the `select` module that waits for it.

All output passes a UART, even on a board with native USB, whose build copies it there.
"""

import errno
import io
import select
import sys
import termios

from stand_in_watchdog import OrderedCrashError

_INPUT_BYTES = 260
_CTRL_C = 3
_START_BAUD = 115_200
_FIFO_BYTES = 128
# A wait for room in the FIFO, or for input, lasts until the next scheduler tick.
_TICK_US = 10_000
# Estimates: the interpreter's time for one write, and a USB host's from a reply to its next
# request.
_WRITE_US = 100
_TURNAROUND_US = 2000
_HOST_PATIENCE_MS = 250


class Console:
    """Stands for `sys.stdin` and `sys.stdout`, and for their `buffer`."""

    def __init__(self, world: object, terminal: object, board: dict) -> None:
        self._world = world
        self._has_native_usb = board["console"]["kind"] != "uart"
        self._terminal = terminal
        self._writable = select.poll()
        self._writable.register(terminal, select.POLLOUT)
        self._host_reads = True
        self.buffer = self
        self.expects_crashes = False
        self.reset()
        world.listen(terminal, self._receive)

    def reset(self) -> None:
        self._input = b""
        self._interrupt_byte = _CTRL_C
        self._baud = _START_BAUD
        self._fifo_empty_us = 0

    def open_uart(self, id: int, *, baudrate: int) -> None:
        """Stands for `machine.UART`, which sets the console's rate and then fails."""
        if id != 0 or self._world.now_us < self._fifo_empty_us:
            raise SystemExit("only a change of the idle console's rate is modelled")
        self._baud = baudrate
        raise OSError(errno.EPERM, "ESP_FAIL")

    def kbd_intr(self, byte: int) -> None:
        self._interrupt_byte = byte

    def print_exception(self, error: BaseException, file: object = None) -> None:
        """Re-raises an unexpected crash to stop the virtual node, since a restart would hide it."""
        text = file or io.StringIO()
        sys.print_exception(error, text)
        if file is None:
            if not (self.expects_crashes or isinstance(error, OrderedCrashError)):
                raise error
            self.write(text.getvalue().replace("\n", "\r\n").encode())

    def has_input(self) -> bool:
        return bool(self._input)

    def readinto(self, buffer: bytearray) -> int:
        for index in range(len(buffer)):
            while not self._input:
                self._world.idle(1_000_000, self.has_input)
                self._world.spend(0)  # Lets the watchdog expire.
            buffer[index] = self._input[0]
            self._input = self._input[1:]
        return len(buffer)

    def write(self, data: bytes) -> int:
        self._pass_fifo(len(data))
        rest = memoryview(self._over_line(data))
        while rest and self._world.powered:
            # A UART sends whether or not anybody listens.
            self._host_reads = self._writable.poll(_HOST_PATIENCE_MS if self._host_reads else 0)
            if not self._host_reads:
                break
            rest = rest[self._terminal.write(rest) or 0 :]
        return len(data)

    def print(self, *values: object, end: str = "\n") -> None:
        text = " ".join(str(value) for value in values) + end
        self.write(text.replace("\n", "\r\n").encode())

    def _pass_fifo(self, count: int) -> None:
        world = self._world
        world.spend(_WRITE_US)
        while True:
            waiting_us = max(self._fifo_empty_us - world.now_us, 0)
            taken = min(count, _FIFO_BYTES - waiting_us * self._baud // 10_000_000)
            self._fifo_empty_us = world.now_us + waiting_us + self._line_us(taken)
            count -= taken
            if not count:
                return
            self._sleep_to_tick()

    def _line_us(self, count: int) -> int:
        return count * 10_000_000 // self._baud

    def _sleep_to_tick(self) -> None:
        self._world.spend(_TICK_US - self._world.now_us % _TICK_US)

    def _over_line(self, data: bytes) -> bytes:
        """Garbles the data unless the host has set its end to the same baud rate."""
        if self._has_native_usb:
            return data
        host_rate = termios.tcgetattr(self._terminal.fileno())[5]
        return (
            data if host_rate == getattr(termios, f"B{self._baud}", None) else b"\xf8" * len(data)
        )

    def _receive(self) -> None:
        data = self._over_line(self._terminal.read(4096) or b"")
        if self._world.asleep or self._world.port_is_dead:
            self._world.unheard()
            return
        self._world.spend(_TURNAROUND_US + self._line_us(len(data)))
        self._sleep_to_tick()
        if self._world.powered:
            if self._interrupt_byte >= 0 and bytes([self._interrupt_byte]) in data:
                raise KeyboardInterrupt
            self._input = (self._input + data)[:_INPUT_BYTES]


class Select:
    """Stands for the module and for its poll objects, which can watch only the console."""

    POLLIN = select.POLLIN

    def __init__(self, world: object, console: Console) -> None:
        self._world = world
        self._console = console
        self._has_input = console.has_input
        self._ready = ((console, select.POLLIN),)

    def poll(self) -> "Select":
        return self

    def register(self, stream: object, events: int) -> None:
        if stream is not self._console or events != select.POLLIN:
            raise NotImplementedError("only input from the console is modelled")

    def ipoll(self, timeout_ms: int) -> tuple:
        if timeout_ms:
            self._world.idle(timeout_ms * 1000, self._has_input)
        return self._ready if self._has_input() else ()
