"""Each case drives the firmware's storage, checks what only a node can, and returns the rest."""

import gc
import json
import os
import random
from binascii import a2b_base64

import vfs
from storage_rig import MIDNIGHT_S, Machine, Node, mount, prepare, text

from wheelnode_fw.formats.totals import CLASS_MS, FIELDS, RECORDED_MS, Totals
from wheelnode_fw.node.faults import Faults
from wheelnode_fw.node.handover import configure, erase
from wheelnode_fw.node.ledger import Ledger

DAY = MIDNIGHT_S // 86_400


def main(source, sink):
    plan, card, flash = prepare(source)
    result = globals()[plan["case"]](card, flash, plan)
    if isinstance(result, Node):
        result = {
            "totals": text(result.totals().to_bytes()),
            "logs": result.logs(),
            "faults": result.recorder.faults.report(),
            "fault": result.store.fault,
        }
    json.dump(result, sink)


def _count_writes(medium):
    writes = []
    medium.on_write = lambda _, write: writes.append(write)
    return writes


def _raises(kind, act, *arguments):
    try:
        act(*arguments)
    except kind:
        return True
    return False


def long_without_card(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S - 100)
    node.run(20)
    node.pull_card()
    node.run(130)
    assert node.store.fault == "missing"
    node.rest(2 * 86_400)
    node = node.restart()
    node.run(20)
    node.put_card(card)
    node.run(30)
    return node


def cut_without_card(_card, flash, _plan):
    node = Node(None, flash, MIDNIGHT_S)
    node.run(119)
    return node.restart()


def full_card(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(10)
    first = node.store.position()[0]
    space = os.statvfs("/sd")
    with open("/sd/holiday.mp4", "wb") as file:
        file.seek(space[0] * space[3] - 1_000_000)
    while not node.store.fault:
        node.recorder.log.pieces(200, bytes(40_000))
        node.run(1)
    node.run(70)
    assert node.store.fault == "full"
    assert sorted(os.listdir("/sd")) == [first, "holiday.mp4"]
    assert node.store.length(first) > 3900 * 512
    os.remove("/sd/holiday.mp4")
    node.run(20)
    return node


def worn_sector(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(10)
    worn = max(card.changed) + 3
    card.refuses = lambda block: block == worn
    node.run(50)
    return node


def read_only_card(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(20)
    card.refuses = lambda block: True
    node.run(60)
    return node


def foreign_card(card, flash, _plan):
    card.put(0, 0, b"\xeb\x76\x90EXFAT   " + bytes(499) + b"\x55\xaa")
    writes = _count_writes(card)
    node = Node(card, flash, MIDNIGHT_S)
    node.run(30)
    assert not writes
    return node


def damage_near_the_end(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(100)
    last = max(card.changed)
    for block in range(last - 72, last - 2):
        card.put(block, 0, bytes(512))
    good = [card.get(block) for block in range(last - 2, last + 1)]
    node = node.restart()
    node.run(100)
    assert [node.card.get(block) for block in range(last - 2, last + 1)] == good
    return node


def wakes(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(10)
    node.recorder.end()
    node.recorder.settle()
    before = node.store.position()[1]
    for _ in range(50):
        node = node.restart(600, Machine.DEEPSLEEP_RESET)
        assert not node.flash.changed
        node.rest(10)
    assert node.store.position()[1] - before <= 50 * 6 * 512
    return node


def new_model(card, flash, plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(20)
    model = bytearray(a2b_base64(plan["other_model"]))
    for change in ({"mount": "wrist"}, {"track_mm": "wide"}, {"colour": 1}):
        assert _raises(ValueError, configure, node.recorder, node.settings | change)
    assert _raises(ValueError, configure, node.recorder, node.settings, model[:-1])
    configure(node.recorder, node.settings, model)
    node.run(20)
    node = node.restart()
    assert node.recorder.counter.model == model
    node.run(5)
    return node


def spoilt_slot(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    for index, zone in enumerate(("Europe/Oslo", "Asia/Tokyo")):
        configure(node.recorder, node.settings | {"timezone": zone})
        with open(f"/setup.{index}", "r+b") as file:
            file.seek(40)
            file.write(b"?")
        node = node.restart()
        assert node.settings["timezone"] == zone
    node.run(5)
    return node


def handed_on(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.rest(86_400)
    node.run(20)
    node.recorder.fault("overrun")
    configure(node.recorder, node.settings | {"participant": "P02"})
    assert erase(node.recorder)
    assert not list(node.ledger.days()) and not node.recorder.faults.report()
    assert not os.listdir("/totals")
    node.run(10)
    node.recorder.settle()
    return node.restart()


def crash_loop(card, flash, _plan):
    node = Node(card, flash, MIDNIGHT_S)
    node.run(10)
    node.recorder.settle()
    first = node.store.position()[0]
    for _ in range(3):
        assert node.store.position()[0] == first
        Faults().restarted("crash", 0, "x" * 1000 + "MemoryError")
        node = node.restart(cause=Machine.HARD_RESET)
    assert node.store.position()[0] != first
    node.run(65)
    node = node.restart()
    assert node.recorder.faults.failed_starts == 0
    return node


def card_changed_after_a_cut(card, flash, _plan):
    left = []
    card.on_write = lambda *_: left.append((card.copy(), flash.copy()))
    Node(card, flash, MIDNIGHT_S)
    card, flash = left[0]
    mount(flash)
    assert "card.journal" in os.listdir("/")
    vfs.mount(vfs.VfsFat(card), "/sd")
    with open("/sd/notes.txt", "w") as file:
        file.write("left wheel " * 100)
    node = Node(card, flash, MIDNIGHT_S)
    node.run(10)
    with open("/sd/notes.txt") as file:
        assert file.read() == "left wheel " * 100
    return node


def _quarter(quarter, busy):
    row = [0] * FIELDS
    if busy:
        # As a chair's figures are: counts take a byte, and times and distances two or three.
        row[:CLASS_MS] = [random.choice((0, 9, 9000, 90_000)) for _ in range(CLASS_MS)]
    row[RECORDED_MS] = 900_000
    totals = Totals()
    totals.add(quarter, row)
    return totals


def year(_card, flash, plan):
    random.seed(1)
    ledger, sums = Ledger(), {}
    for day in range(DAY, DAY + plan["days"]):
        whole = Totals()
        for first in range(0, 96, 12):
            counted = Totals()
            for quarter in range(first, first + 12):
                counted.merge(_quarter(day * 96 + quarter, quarter < plan["busy_quarters"]))
            ledger.commit(counted, bytes(5000 if first == 0 else 0))
            whole.merge(counted)
        sums[day] = whole.sum()
    dropped_days, ledger = ledger.dropped_days, Ledger()
    ledger.load()
    gc.collect()
    before, most, days = gc.mem_alloc(), 0, []
    for day, _ in ledger.days():
        if day % 30 == 0:
            gc.collect()
            most = max(most, gc.mem_alloc() - before - 16 * len(days))
            assert ledger.totals(day * 96, day * 96 + 96).sum() == sums[day]
        days.append(day)
    assert days == list(range(days[0], DAY + plan["days"]))
    used_bytes = sum(entry[3] for entry in os.ilistdir("/totals"))
    return {"held": len(days), "dropped": dropped_days, "heap": most, "bytes": used_bytes}


def stamps(_card, _flash, _plan):
    ledger, seen = Ledger(), []
    for quarter in range(DAY * 96 + 85, DAY * 96 + 120):
        ledger.commit(_quarter(quarter, True), b"")
        seen.append(list(ledger.days()))
    assert list(ledger.days(DAY + 1)) == seen[-1][1:]
    return seen


def _each_cut(flash, act):
    """The ledger as a start would find it, after each write that `act` makes."""
    left, writes = flash.copy(), _count_writes(flash)
    act()
    flash.on_write = None
    for write in writes:
        left.put(*write)
        mount(left.copy())
        ledger = Ledger()
        ledger.load()
        yield ledger


def cuts_while_filing_and_redating(_card, flash, _plan):
    ledger, first = Ledger(), (DAY + 8 - DAY % 8) * 96 - 4
    old, more = Totals(), _quarter(first + 8, True)
    for quarter in range(first - 198, first + 8):
        counted = _quarter(quarter, quarter % 9 == 0)
        ledger.commit(counted, b"")
        old.merge(counted)
    new, moved = old.between(0, 1 << 29), Totals()
    new.merge(more)
    for quarter, row in new.quarters.items():
        moved.add(quarter + (1000 if quarter >= first - 150 else 0), row)

    def act():
        ledger.commit(more, b"")
        ledger.redate(first - 150, 1000, b"")

    found = []
    for left in _each_cut(flash, act):
        # The next filing must not bring what the cut left half done to life.
        later = Totals()
        for quarter in range(first + 2000, first + 2010):
            later.merge(_quarter(quarter, False))
        left.commit(later, b"")
        found.append([old, new, moved].index(left.totals(0, first + 2000)))
    assert {day for day, _ in left.days()} == {q // 96 for q in moved.quarters | later.quarters}
    return found
