"""Runs the whole core, 50 samples at a time. Fails if it allocates.

Reads what `support.core_runs.packed` wrote. Writes the state every 40 feeds, then the totals.
"""

import gc
import json
import struct
from array import array

import micropython

from wheelnode_fw.core.arm import PRESSED
from wheelnode_fw.core.pipeline import Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats.totals import Totals

FEED = 50


def read_core(source):
    settings_size, model_size, start_us = struct.unpack("<IIQ", source.read(16))
    settings = CoreSettings(**json.loads(source.read(settings_size)))
    model = bytearray(model_size)
    source.readinto(model)
    core = Core(model, settings, FEED)
    core.begin(start_us)
    core.signal(PRESSED)
    return core


def feeds(source):
    buffers = array("h", bytes(12 * FEED)), array("i", bytes(4 * FEED)), array("i", bytes(4 * FEED))
    while all(source.readinto(buffer) for buffer in buffers):
        yield buffers


def main(source, sink):
    core, totals = read_core(source), Totals()
    for index, (samples, intervals_us, air_dpa) in enumerate(feeds(source)):
        micropython.heap_lock()
        try:
            core.feed(samples, intervals_us, air_dpa, FEED)
        finally:
            micropython.heap_unlock()
        if index % 40 == 39:
            gc.collect()
            core.take_totals(totals)
            sink.write(core.save())
    micropython.heap_lock()
    try:
        core.close()
    finally:
        micropython.heap_unlock()
    core.take_totals(totals)
    sink.write(totals.to_bytes())
