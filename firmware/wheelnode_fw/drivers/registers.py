"""A chip's registers, whichever bus it is on."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C, SPI, Pin

_SPI_READ = 0x80


class Registers:
    def __init__(self) -> None:
        self._byte = bytearray(1)

    def read_into(self, register: int, buffer: bytearray | memoryview) -> None:
        raise NotImplementedError

    def write_from(self, register: int, buffer: bytes | bytearray) -> None:
        raise NotImplementedError

    def read(self, register: int) -> int:
        self.read_into(register, self._byte)
        return self._byte[0]

    def write(self, register: int, value: int) -> None:
        self._byte[0] = value
        self.write_from(register, self._byte)

    def apply(self, pairs: bytes) -> None:
        """Writes pairs of register and value, each in a transfer of its own."""
        for at in range(0, len(pairs), 2):
            self.write(pairs[at], pairs[at + 1])

    def expect(self, pairs: bytes) -> None:
        """Raises OSError unless each register holds the value that it is paired with."""
        for at in range(0, len(pairs), 2):
            found = self.read(pairs[at])
            if found != pairs[at + 1]:
                raise OSError(f"register {pairs[at]:#x} holds {found:#x}, not {pairs[at + 1]:#x}")


class I2cRegisters(Registers):
    def __init__(self, bus: "I2C", address: int) -> None:
        super().__init__()
        self._bus = bus
        self._address = address

    def read_into(self, register: int, buffer: bytearray | memoryview) -> None:
        self._bus.readfrom_mem_into(self._address, register, buffer)

    def write_from(self, register: int, buffer: bytes | bytearray) -> None:
        self._bus.writeto_mem(self._address, register, buffer)


class SpiRegisters(Registers):
    def __init__(self, bus: "SPI", select: "Pin") -> None:
        super().__init__()
        self._bus = bus
        self._select = select
        self._command = bytearray(1)

    def read_into(self, register: int, buffer: bytearray | memoryview) -> None:
        try:
            self._address(register | _SPI_READ)
            self._bus.readinto(buffer)
        finally:
            self._select.value(1)

    def write_from(self, register: int, buffer: bytes | bytearray) -> None:
        try:
            self._address(register)
            self._bus.write(buffer)
        finally:
            self._select.value(1)

    def _address(self, command: int) -> None:
        self._command[0] = command
        self._select.value(0)
        self._bus.write(self._command)
