"""The ESP32's UART console on a pseudo-terminal, and the `select` module that waits for it."""

import select

_INPUT_BYTES = 260
_CTRL_C = 3
# 115200 baud, with ten bits to a byte.
_US_A_BYTE = 87
_HOST_PATIENCE_MS = 250


class Console:
    """Stands for `sys.stdin` and `sys.stdout`, and for their `buffer`."""

    def __init__(self, world: object, terminal: object) -> None:
        self._world = world
        self._terminal = terminal
        self._writable = select.poll()
        self._writable.register(terminal, select.POLLOUT)
        self._host_reads = True
        self.buffer = self
        self.reset()
        world.listen(terminal, self._receive)

    def reset(self) -> None:
        self._input = b""
        self._interrupt_byte = _CTRL_C

    def kbd_intr(self, byte: int) -> None:
        self._interrupt_byte = byte

    def has_input(self) -> bool:
        return bool(self._input)

    def readinto(self, buffer: bytearray) -> int:
        for index in range(len(buffer)):
            while not self._input:
                self._world.idle(1_000_000, self.has_input)
            buffer[index] = self._input[0]
            self._input = self._input[1:]
        return len(buffer)

    def write(self, data: bytes) -> int:
        self._world.spend(len(data) * _US_A_BYTE)
        rest = memoryview(data)
        while rest and self._world.powered:
            # A UART sends whether or not anybody listens.
            self._host_reads = self._writable.poll(_HOST_PATIENCE_MS if self._host_reads else 0)
            if not self._host_reads:
                break
            rest = rest[self._terminal.write(rest) or 0 :]
        return len(data)

    def _receive(self) -> None:
        data = self._terminal.read(4096) or b""
        self._world.spend(len(data) * _US_A_BYTE)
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
