"""Gives the bare QEMU port files, an input and an output, all in memory that the host shares."""

import io
import sys

import machine
import uctypes
import vfs

_SHARED_ADDRESS = 0x21000000
_SHARED_BYTES = 16 << 20


class Stream(io.IOBase):
    def __init__(self, memory):
        self.memory = memory
        self.position = 0

    def read(self, count=_SHARED_BYTES):
        data = bytes(self.memory[self.position : self.position + count])
        self.position += len(data)
        return data

    def readinto(self, buffer):
        # Viewed as bytes, so that an array of any item size fills as it does from a file.
        size = len(buffer) * (len(bytes(buffer[:1])) or 1)
        data = self.memory[self.position : self.position + size]
        uctypes.bytearray_at(uctypes.addressof(buffer), len(data))[:] = data
        self.position += len(data)
        return len(data)

    def write(self, buffer):
        data = bytes(buffer)
        if self.position + len(data) > len(self.memory):
            raise OSError("the input and output together exceed the 16 MB of shared memory")
        # Assigning to a slice of the whole would move all the megabytes behind it.
        self.memory[self.position : self.position + len(data)][:] = data
        self.position += len(data)

    def ioctl(self, request, argument):
        return 0


class Module(Stream):
    """Read as from a board's flash: with no copy of the whole, and no garbage between its parts."""

    def readinto(self, buffer):
        count = min(len(buffer), len(self.memory) - self.position)
        for at in range(count):
            buffer[at] = self.memory[self.position + at]
        self.position += count
        return count


class Files:
    """Just enough of a file system to import from. `index` has a line `path start end` a file."""

    def __init__(self, memory, index):
        self.memory = memory
        self.index = index

    def mount(self, readonly, make):
        pass

    def stat(self, path):
        for kind, suffix in ((0x8000, " "), (0x4000, "/")):
            if "\n" + path + suffix in self.index:
                return (kind, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        raise OSError(2)

    def open(self, path, mode):
        at = self.index.index("\n" + path + " ")
        _, start, end = self.index[at : self.index.index("\n", at + 1)].split()
        return Module(self.memory[int(start) : int(end)])


def boot(script, rom_start, index_start, input_start, output_start):
    memory = memoryview(uctypes.bytearray_at(_SHARED_ADDRESS, _SHARED_BYTES))
    vfs.mount(Files(memory, str(memory[index_start:input_start], "ascii")), "/lib")
    sys.path[:] = ["/lib"]
    if rom_start < index_start:
        vfs.mount(vfs.VfsRom(memory[rom_start:index_start]), "/rom")
        sys.path.insert(0, "/rom")
    sink = Stream(memory[output_start:])
    try:
        __import__(script).main(Stream(memory[input_start:output_start]), sink)
        print("bytes written:", sink.position)
    except BaseException as error:
        sys.print_exception(error)
    finally:
        machine.reset()  # Ends QEMU.
