"""The whole firmware as 32-bit code. docs/performance.md says what these figures mean."""

import pytest

from support.node_costs import native_bytes, node_costs
from wheelnode_fw.formats import ble
from wheelnode_fw.formats.model import MOUNTS


@pytest.mark.parametrize("mount", MOUNTS)
def test_a_node_that_counts_and_serves_ble_holds_under_155_kb(mount):
    costs = node_costs(mount)
    assert (costs.refused, list(costs.faults)) == ({}, ["power_on"])
    assert costs.totals.summary()["moving_s"] > 20
    assert "wheelnode_fw.node.peripheral" in costs.modules
    assert costs.heap_with_ble_bytes < 155_000


def test_in_180_kb_a_node_works_by_cable_and_leaves_a_radio_that_has_no_room_off():
    costs = node_costs("wheel", 0, 180_000 + sum(native_bytes("armv7m").values()), radio=False)
    assert list(costs.refused) == [ble.PAIRING]
    assert b"too little memory for BLE" in costs.refused[ble.PAIRING]
    assert "wheelnode_fw.node.peripheral" not in costs.modules
    assert list(costs.faults) == ["power_on"]
