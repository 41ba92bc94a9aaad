"""Puts a node together from the three files in its flash."""

import json

from wheelnode_fw import VERSION
from wheelnode_fw.formats import node_settings, slot
from wheelnode_fw.node.clock import Clock
from wheelnode_fw.node.commands import Commands
from wheelnode_fw.node.console import Console
from wheelnode_fw.node.hardware import Hardware
from wheelnode_fw.node.ledger import Ledger
from wheelnode_fw.node.log_store import LogStore
from wheelnode_fw.node.loop import Loop
from wheelnode_fw.node.recorder import Recorder
from wheelnode_fw.node.sampler import Sampler
from wheelnode_fw.node.serial_service import SerialService
from wheelnode_fw.node.slots import Slots


def boot() -> Loop:
    console = Console()
    with open("/board.json") as text:
        board = json.load(text)
    saved, model = Slots(slot.SETUP).load()
    settings = node_settings.complete(saved)

    clock = Clock()
    hardware = Hardware(board)
    imu = hardware.chip("imu")
    identity = {
        "node": hardware.node_id,
        "firmware": VERSION,
        "board": board["name"],
        "console": board["console"]["kind"],
        "settings": settings,
    }
    store = LogStore(hardware.open_card, clock)
    ledger = Ledger()
    core_settings = node_settings.core_settings(settings, imu.ug_per_count, imu.udps_per_count)
    recorder = Recorder(identity, core_settings, model, imu.capacity, clock, store, ledger)
    sampler = Sampler(imu, settings["rate_hz"], clock, recorder)
    commands = Commands(identity, clock, recorder, store, ledger)
    serial = SerialService(console, commands.handlers)
    return Loop(
        clock, console.wait, batch_tasks=[sampler.step, recorder.tend], services=[serial.poll]
    )
