"""Has a node run its whole core on simulated wheeling, and compares it with the host's."""

import struct
from typing import Any

import numpy as np

from wheelnode import simulation
from wheelnode.device.serial.connection import Connection
from wheelnode_fw import VERSION
from wheelnode_fw.core.rehearsal import RATE_HZ, SAMPLES_A_PIECE, SETTINGS, Rehearsal
from wheelnode_fw.formats import link
from wheelnode_fw.formats.model import Model

DURATION_S = 30


def pieces_for(mount: str) -> list[bytes]:
    plan = simulation.practice(5, "manual", DURATION_S)
    sensor = simulation.simulate(plan, mount, RATE_HZ)
    accel = sensor.accel_g * 1e6 / SETTINGS.ug_per_count
    gyro = sensor.gyro_dps * 1e6 / SETTINGS.udps_per_count
    counts = np.hstack([accel, gyro]).round().clip(-32767, 32767).astype("<i2")
    starts = range(0, len(counts), SAMPLES_A_PIECE)
    return [counts[at : at + SAMPLES_A_PIECE].tobytes() for at in starts]


def compare_cores(node: Connection, firmware: str) -> tuple[bool, str, dict[str, Any]]:
    """Returns whether node and host agree, a sentence saying so, and the node's measurements."""
    model = b""
    while part := node.request(
        link.READ_MODEL, struct.pack(link.SPAN, len(model), link.MAX_REPLY_BYTES)
    ):
        model += part
    on_host = Rehearsal(model)
    for number, piece in enumerate(pieces_for(Model(model).mount)):
        node.request(link.TEST_SAMPLES, bytes([number]) + piece)
        on_host.feed(piece)
    found = node.request_json(link.SELF_TEST, b"kernel")
    is_equal = found["crc"] == on_host.crc
    verdict = "equals" if is_equal else "differs from"
    words = f"the whole core {verdict} the host's over {DURATION_S} s of simulated wheeling"
    if not is_equal and firmware != VERSION:
        words += f"; the node runs {firmware}, so update it with `wheelnode flash`"
    return is_equal, words, found
