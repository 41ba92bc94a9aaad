"""The `romfs` partition of a MicroPython that was built with one."""

import vfs

_BLOCK_BYTES = 4096
_BLOCKS = 64  # Twice a board's, as x86-64 code is longer.


class Rom:
    def __init__(self) -> None:
        self._content = bytearray(b"\xff" * (_BLOCKS * _BLOCK_BYTES))
        # This interpreter outlives a restart, and keeps names that point into what it has run.
        self._mounted = []

    def rom_ioctl(self, operation: int, _segment: int = 0) -> object:
        return {1: 1, 2: self}.get(operation, -22)

    def mount(self) -> bool:
        if not self._mounted or self._mounted[-1] != self._content:
            self._mounted.append(bytes(self._content))
        try:
            vfs.mount(vfs.VfsRom(self._mounted[-1]), "/rom")
        except OSError:
            return False
        return True

    def ioctl(self, operation: int, _argument: int) -> int | None:
        return {4: _BLOCKS, 5: _BLOCK_BYTES}.get(operation)

    def readblocks(self, block: int, buffer: bytearray) -> None:
        buffer[:] = self._content[block * _BLOCK_BYTES : block * _BLOCK_BYTES + len(buffer)]

    def writeblocks(self, block: int, data: bytes) -> None:
        if len(data) != _BLOCK_BYTES or block >= _BLOCKS:
            raise OSError(22)
        self._content[block * _BLOCK_BYTES : (block + 1) * _BLOCK_BYTES] = data
