"""A node that runs the first release is updated in the field.

`0.1.0/firmware-x64.zip` holds what that release's `write_flash_files` wrote for a XIAO on a wheel.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.nodes import START, recording_of, virtual_node, waves
from support.radios import pair, press, pull
from wheelnode.analysis.measures import summary_of
from wheelnode.device.flashing import flash_node
from wheelnode.device.serial import sync_logs
from wheelnode.virtual import node as node_module

FIRMWARE = Path(__file__).parent / "0.1.0" / "firmware-x64.zip"
# The quarter-hour that the node begins half a minute after its start, and goes on counting in.
OPEN_QUARTER = int(START.timestamp()) // 900 + 1


def moving_and_then_still():
    time_s = np.arange(0, 400, 0.02)
    values = np.where((time_s < 20)[:, None], waves(time_s), [0, 0.6, 0.8, 0, 0, 0])
    return recording_of(time_s, values[:, :3], values[:, 3:])


# 0.1.0 put its code in a ROMFS if there was one. As /lib does, that stays on the import path.
@pytest.mark.parametrize("code_in", [".", "lib"], ids=["files", "romfs"])
def test_a_node_of_the_first_release_keeps_its_totals_settings_and_bonds(
    tmp_path, monkeypatch, code_in
):
    def write_first_release(folder, *_):
        shutil.unpack_archive(FIRMWARE, folder)
        (folder / code_in).mkdir(exist_ok=True)
        (folder / "wheelnode_fw").rename(folder / code_in / "wheelnode_fw")

    monkeypatch.setattr(node_module, "write_flash_files", write_first_release)
    with virtual_node(tmp_path, moving_and_then_still(), board="xiao-esp32s3-sense") as node:
        node.play(1)
        pair(node)
        node.play(60)
        before = sync_logs(node.port, tmp_path / "before")
        assert flash_node(node.port).files_written
        after = sync_logs(node.port, tmp_path / "after")
        node.play(0)
        press(node)
        pulled = pull(node)
    assert summary_of(before.totals)["recorded_s"] == pytest.approx(60, abs=3)
    assert summary_of(after.totals)["recorded_s"] >= summary_of(before.totals)["recorded_s"]
    closed = before.totals.between(0, OPEN_QUARTER)
    assert summary_of(closed)["recorded_s"] == pytest.approx(30, abs=1)
    assert pulled.totals.between(0, OPEN_QUARTER) == after.totals.between(0, OPEN_QUARTER) == closed
    assert before.status["settings"]["participant"] == "P07"
    assert after.status["settings"].items() >= before.status["settings"].items()
    assert after.files[0].read_bytes().startswith(before.files[0].read_bytes())
    assert "crash" not in after.status["faults"]
    # `study prepare` tells by this which nodes need the update.
    assert after.status["firmware"] != before.status["firmware"]
