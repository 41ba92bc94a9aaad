"""Builds the virtual board, then powers it and runs `main.py` from its flash, start after start."""

import gc
import json
import os
import sys

import micropython
import stand_in_machine
import vfs
from air import Air
from media import Card, Flash
from motion import Motion, Repeating
from stand_in_bluetooth import Bluetooth
from stand_in_console import Console, Select
from stand_in_power import Processor
from stand_in_repl import Repl
from stand_in_time import Time
from stand_in_watchdog import HARD_RESET, PWRON_RESET, Restart, crash
from world import PowerCut, World

_OFF_US = 1_000_000
_BOOT_TEXT = b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n"


class Overlay:
    """A built-in module with some of its names replaced."""

    def __init__(self, module: object, **names: object) -> None:
        self._module = module
        for name, value in names.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        return getattr(self._module, name)


def _copy_tree(source: str, target: str) -> None:
    for name, kind, *_ in os.ilistdir(source):
        if name in (".", ".."):
            continue
        if kind == 0x4000:
            if name not in os.listdir(target):
                os.mkdir(f"{target}/{name}")
            _copy_tree(f"{source}/{name}", f"{target}/{name}")
        else:
            with open(f"{source}/{name}", "rb") as old, open(f"{target}/{name}", "wb") as new:
                new.write(old.read())


class VirtualBoard:
    def __init__(self, plan: dict) -> None:
        self._world = world = World(0)
        self._flash_image = open(plan["flash"], "r+b")  # noqa: SIM115
        self._card = Card(world, open(plan["card"], "r+b"))  # noqa: SIM115
        self._console = Console(world, open(plan["terminal"], "r+b"), plan["board"])  # noqa: SIM115
        stand_in_machine.UART = self._console.open_uart
        self._chips = {}
        for role, chip in plan["board"]["chips"].items():
            options = plan["chips"].get(role, {})
            if options is not None:
                model = __import__("chips." + chip["driver"], None, None, ["Chip"])
                motion = Motion(plan["signal"])
                if plan["repeat"]:
                    motion = Repeating(motion, *plan["repeat"])
                self._chips[role] = model.Chip(world, motion, **options)
        self._wiring = stand_in_machine.Wiring(world, plan["board"], self._chips, self._card)
        stand_in_machine.wiring = self._wiring
        self._install(plan["install"])
        world.now_us = 0
        world.rtc_offset_us = world.own_offset_us = plan["rtc_us"]
        options = plan["chips"].get("processor") or {}
        self._costs_ns = plan["costs_ns"] | options.pop("costs_ns", {})
        self._processor = Processor(
            self._wiring, plan["sleep_error_ppm"], self._costs_ns, **options
        )
        self._processor.time_the_core()
        self._processor.lend(stand_in_machine)
        self._radio = Bluetooth(world, Air(world, plan["radio"]), stand_in_machine.unique_id())
        parts = self._chips | {"radio": self._radio, "console": self._console}
        world.orders["set_chip"] = lambda role, name, value: setattr(parts[role], name, value)
        world.orders["reset_chip"] = lambda role: self._chips[role].power_on()
        world.orders["cut_power"] = self._cut_power
        world.orders["crash"] = crash
        world.orders["set_card_health"] = self._card.set_health
        world.orders["set_card"] = self._card.set_present

        # From here on the firmware cannot reach the host's file system.
        vfs.umount("/")
        sys.path[:] = [""]
        gc.collect()
        own_bytes = gc.mem_alloc()
        self._stand_ins = {
            "machine": stand_in_machine,
            "esp32": self._processor,
            "bluetooth": self._radio,
            "time": Time(world),
            "select": Select(world, self._console),
            "sys": Overlay(
                sys,
                print_exception=self._console.print_exception,
                stdin=self._console,
                stdout=self._console,
            ),
            "micropython": Overlay(micropython, kbd_intr=self._console.kbd_intr),
            "gc": Overlay(gc, mem_alloc=lambda: gc.mem_alloc() - own_bytes),
        }

    def run(self) -> None:
        while True:
            try:
                self._start()
            except Restart:
                pass
            except PowerCut:
                self._world.reset_cause, self._world.watchdog = PWRON_RESET, None
                self._radio.reset()
                self._world.stay_off(_OFF_US)
                # The processor's clock starts again from its epoch.
                self._world.own_offset_us = -self._world.now_us

    def _install(self, folder: str) -> None:
        self._world.powered = True
        self._flash = Flash(self._world, self._flash_image)
        try:
            vfs.mount(vfs.VfsLfs2(self._flash, mtime=False), "/flash")
        except OSError:
            vfs.VfsLfs2.mkfs(self._flash)
            vfs.mount(vfs.VfsLfs2(self._flash, mtime=False), "/flash")
        _copy_tree(folder, "/flash")
        vfs.umount("/flash")

    def _start(self) -> None:
        world = self._world
        self._flash.retire()
        self._flash = Flash(world, self._flash_image)
        self._card.set_present(self._card.present)
        for _, mount_point in vfs.mount():
            vfs.umount(mount_point)
        # The unix port never frees native code, which would keep every start's modules alive.
        for name, module in sys.modules.items():
            if name.startswith("wheelnode_fw"):
                module.__dict__.clear()
        sys.modules.clear()
        sys.modules.update(self._stand_ins)
        self._console.reset()
        self._processor.start()
        self._radio.reset()
        for role, chip in self._chips.items():
            if world.reset_cause == PWRON_RESET or self._wiring.board["chips"][role].get(
                "switched"
            ):
                chip.power_on()
        world.usage["boots"] += 1
        world.powered = True
        world.booted_us = world.now_us
        self._console.write(_BOOT_TEXT)
        world.compute(self._costs_ns["start"] // 1000)
        vfs.mount(vfs.VfsLfs2(self._flash, mtime=False), "/")
        sys.path[:] = ["", "/lib"]
        try:
            if "main.py" in os.listdir("/"):
                with open("/main.py") as file:
                    program = file.read()
                exec(program, {"__name__": "__main__", "print": self._console.print})
        except KeyboardInterrupt:
            pass
        Repl(self._console).run()
        raise Restart(world, HARD_RESET)

    def _cut_power(self, after_writes: int | None, torn: bool) -> None:
        if after_writes is not None:
            self._card.cut_power_after(after_writes, torn)
        elif self._world.powered:
            self._world.cut_power()


def run() -> None:
    with open("plan.json") as file:
        plan = json.load(file)
    VirtualBoard(plan).run()
