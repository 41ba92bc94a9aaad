"""An ESP32 or ESP32-S3 as esptool sees it, with a virtual node for the MicroPython in its flash.

It follows Espressif's description of the serial protocol. It runs no uploaded code: once esptool
has sent its flasher, it answers as that would. A pseudo-terminal has no reset line, so a sync
packet stands for a reset into the loader, and any byte outside a packet for one out of it.
Its USB port is an S3's: the ROM's, until MicroPython has mounted its files and brings its own.
"""

import hashlib
import random
import struct
import termios
import zlib

from support.cable import Cable

FLASH_BYTES = 1 << 20
FILES_AT = 0x80000
ROM_USB, MICROPYTHON_USB = "303a:1001", "303a:4001"
_WATCHDOG_REGISTER, _WATCHDOG_ON = 0x60008098, 1 << 31
# The ROM's port outlives a reset by a second or so, in which a host looks about this often.
_LOOKS_AT_ROM_PORT = 3
_JEDEC_ID = 0x1440EF  # 1 MB.
_END = b"\xc0"
_SYNC_PACKET = b"\xc0\x00\x08\x24\x00"
_BEGIN, _MEM_END, _SYNC, _WRITE_REG, _READ_REG = 0x02, 0x06, 0x08, 0x09, 0x0A
_DEFLATE_BEGIN, _DEFLATE_DATA, _MD5, _SECURITY = 0x10, 0x11, 0x13, 0x14
_READ_SLOWLY, _ERASE_REGION, _READ_FLASH = 0x0E, 0xD1, 0xD2
_ONLY_ACKNOWLEDGED = (_BEGIN, 0x04, 0x05, 0x07, 0x0B, 0x0D, 0x0F, 0x12)

# The chip's id, where its boot loader is, its flash controller's command and data registers, and
# the fuse of secure boot with its bit.
_CHIPS = {
    "esp32": (0, 0x1000, 0x3FF42000, 0x3FF42080, (0x3FF5A018, 1 << 4)),
    "esp32s3": (9, 0, 0x60002000, 0x60002058, (0x60007038, 1 << 20)),
}
_REGISTERS = {0x40001000: 0x00F01D83, 0x3FF40014: 347, 0x60000014: 347}


def some_image(chip):
    """Has the layout of a MicroPython image: boot loader, partition table and program."""
    chip_id, offset = _CHIPS[chip][:2]
    segment = random.Random(0).randbytes(40_000)
    program = struct.pack("<BBBBIB3xH10x", 0xE9, 1, 2, 0x20, 0x40080000, 0xEE, chip_id)
    program += struct.pack("<II", 0x3FFB0000, len(segment)) + segment + bytes(16)
    loader = program[:24] + struct.pack("<II", 0x3FFB0000, 16) + bytes(32)
    entry = struct.pack("<2s2xII16s4x", b"\xaa\x50", 0x10000, FILES_AT - 0x10000, b"factory")
    table = loader.ljust(0x8000 - offset, b"\xff") + entry
    return table.ljust(0x10000 - offset, b"\xff") + program


class Esp32(Cable):
    """The node behind it can be reached only while the flash holds `image` and no foreign files."""

    def __init__(self, node_port, port, chip, image, *, locked=False):
        super().__init__(node_port, port)
        self._chip_id, self._offset, self._spi_command, self._spi_data, fuse = _CHIPS[chip]
        self._image = image
        self._registers = _REGISTERS | ({fuse[0]: fuse[1]} if locked else {})
        self.flash = bytearray(b"the maker's firmware".ljust(FLASH_BYTES, b"."))
        # The cable comes out once so many more bytes have been written.
        self.unplug_after_bytes = None
        self._in_loader = self._has_flasher = False
        self._held = b""
        self._usb_id, self._looks_left = ROM_USB, 0

    def runs_micropython(self):
        first, second = (self.flash[at : at + 0x1000] for at in (FILES_AT, FILES_AT + 0x1000))
        can_mount = b"littlefs" in (first[8:16], second[8:16]) or set(first) == {0xFF}
        return (
            not self._in_loader and can_mount and self.flash.startswith(self._image, self._offset)
        )

    def attached_ports(self):
        if self._looks_left == 1:
            self._end_rom_port()
        self._looks_left = max(self._looks_left - 1, 0)
        return {self.port: self._usb_id} if self._ends else {}

    def take_bytes(self, takes):
        """The ROM's port holds up a write until the firmware reads, which a maker's never does."""
        termios.tcflow(self._ends[1], termios.TCOON if takes else termios.TCOOFF)

    def _end_rom_port(self):
        with self._lock:
            self._in_loader, self._looks_left = False, 0
            self.unplug()
            if self.runs_micropython():
                self._usb_id = MICROPYTHON_USB
                self.plug()

    def from_node(self, data):
        if self.runs_micropython():
            super().from_node(data)

    def from_host(self, data):
        if data.startswith(_SYNC_PACKET):
            self._in_loader, self._has_flasher, self._held = True, False, b""
            self._usb_id, self._looks_left = ROM_USB, 0
        elif self._looks_left and not data.startswith(_END):
            self._end_rom_port()
            return
        elif not self._held and not data.startswith(_END):
            self._in_loader = False
        if self.runs_micropython():
            super().from_host(data)
        elif self._in_loader:
            self._held += data
            while (end := self._held.find(_END, 1)) > 0:
                packet, self._held = self._held[1:end], self._held[end + 1 :]
                packet = packet.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", b"\xdb")
                if len(packet) >= 8:  # Shorter ones acknowledge what was read.
                    self._obey(packet[1], packet[8:])

    def _obey(self, command, data):
        words = struct.unpack_from(f"<{min(len(data) // 4, 4)}I", data)
        if command == _SYNC:
            for _ in range(8):
                self._reply(command, value=0x20120707)
        elif command == _READ_REG:
            self._reply(command, value=self._registers.get(words[0], 0))
        elif command == _WRITE_REG:
            if words[0] == self._spi_command:
                self._registers[self._spi_data] = _JEDEC_ID
            else:
                self._registers[words[0]] = words[1]
            if words[0] == _WATCHDOG_REGISTER and words[1] & _WATCHDOG_ON:
                self._looks_left = _LOOKS_AT_ROM_PORT
            self._reply(command)
        elif command in (_MEM_END, _READ_SLOWLY):
            if command == _MEM_END:
                self._reply(command)
            # Under secure boot an S3 runs no upload, so esptool hooks its flasher onto a read.
            if command == _READ_SLOWLY or words[1]:
                self._has_flasher = True
                self._send(b"OHAI")
        elif command == _SECURITY and self._chip_id:
            self._reply(command, bytes(12) + struct.pack("<II", self._chip_id, 0))
        elif command in _ONLY_ACKNOWLEDGED:
            self._reply(command)
        elif self._has_flasher and command in self._flash_commands():
            self._flash_commands()[command](words, data)
        else:
            self._reply(command, error=5)

    def _flash_commands(self):
        return {
            _DEFLATE_BEGIN: self._begin_write,
            _DEFLATE_DATA: self._write,
            _MD5: self._md5,
            _ERASE_REGION: self._erase,
            _READ_FLASH: self._read,
        }

    def _begin_write(self, words, _data):
        self._write_at, self._inflater = words[3], zlib.decompressobj()
        self._reply(_DEFLATE_BEGIN)

    def _write(self, _words, data):
        part = self._inflater.decompress(data[16:])
        self.flash[self._write_at : self._write_at + len(part)] = part
        self._write_at += len(part)
        if self.unplug_after_bytes is not None:
            self.unplug_after_bytes -= len(part)
            if self.unplug_after_bytes < 0:
                self.unplug_after_bytes = None
                self.unplug()
        self._reply(_DEFLATE_DATA)

    def _md5(self, words, _data):
        self._reply(_MD5, hashlib.md5(self.flash[words[0] : words[0] + words[1]]).digest())

    def _erase(self, words, _data):
        self.flash[words[0] : words[0] + words[1]] = b"\xff" * words[1]
        self._reply(_ERASE_REGION)

    def _read(self, words, _data):
        start, length, block = words[:3]
        self._reply(_READ_FLASH)
        content = bytes(self.flash[start : start + length])
        for at in range(0, length, block):
            self._send(content[at : at + block])
        self._send(hashlib.md5(content).digest())

    def _reply(self, command, data=b"", value=0, error=0):
        # The ROM ends a reply with four bytes of status, and the flasher with two.
        data += bytes([bool(error), error]) + bytes(0 if self._has_flasher else 2)
        self._send(struct.pack("<BBHI", 1, command, len(data), value) + data)

    def _send(self, packet):
        self.to_host(_END + packet.replace(b"\xdb", b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END)
