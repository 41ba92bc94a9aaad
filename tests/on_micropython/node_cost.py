"""Starts the whole firmware on a bare board, and measures its heap and its instructions."""

import gc
import io
import json
import struct
import sys
from binascii import a2b_base64

import instructions
from bare_board import Board, Pause, Restart


def _used():
    gc.collect()
    return gc.mem_alloc()


def _fill(ballast):
    at = 0
    for size in (8192, 512, 32):
        try:
            while True:
                ballast[at] = bytearray(size)
                at += 1
        except MemoryError:
            pass


def main(source, sink, before_count=None):
    plan_bytes, first, second, third = struct.unpack("<4I", source.read(16))
    gc.collect()
    # Every other one stays, to keep the heap's areas apart.
    areas = [io.BytesIO(size) for size in (first, 2048, second, 2048, third)]
    ballast = [None] * 4000
    plan = json.loads(source.read(plan_bytes))
    board = Board(source.memory[source.position :], plan["spare_bytes"])
    for name in plan["files"]:
        board.open(name, "wb").write(a2b_base64(plan["files"][name]))
    stages = [[a2b_base64(request) for request in stage] for stage in plan["stages"]]
    last = stages.pop()
    found = {"instructions": 0, "garbage": 0, "counted_s": 0, "profile": "{}"}
    found["heap"], found["modules"] = [0] * len(stages), [0] * len(stages)
    scope = {}
    _fill(ballast)
    for area in areas[::2]:
        area.close()  # Frees at once, where a stale pointer could outlast a collection.
    before = _used()

    def run(duration_s):
        board.until_ms = board.now_ms + 1000 * duration_s
        try:
            scope["loop"].run()
        except Pause:
            pass

    try:
        exec(plan["main"], scope)
    except Pause:
        pass
    if plan["counted_s"]:
        # A collection would be charged for this machine's megabyte, so there must be none.
        gc.threshold(-1)
        full = _used()
        ballast.clear()
        before -= full - _used()
    run(plan["lead_s"])
    if plan["counted_s"]:
        profile = {}
        if before_count:
            profile = before_count()
            run(1)  # In which the helpers drop their timers.
            profile.clear()
        used, started_ms = _used(), board.now_ms
        found["instructions"] = instructions.count(run, plan["counted_s"])
        found["counted_s"] = (board.now_ms - started_ms) / 1000
        found["garbage"] = gc.mem_alloc() - used
        found["profile"] = json.dumps(profile)
    for at, requests in enumerate(stages):
        for request in requests:
            board.typed, board.waiting = io.BytesIO(request), len(request)
            run(1)
        found["heap"][at] = _used() - before
        found["modules"][at] = tuple(sys.modules)
    run(12)  # The live view lapses.
    for request in last:
        board.typed, board.waiting = io.BytesIO(request), len(request)
        try:
            run(2)
        except Restart:
            pass
    ballast.clear()
    files = {name: held for name, held in board.files.items() if held[1] is not None}
    found["files"] = {name: bytes(data[:size]).hex() for name, (data, size) in files.items()}
    sink.write(json.dumps(found).encode())
