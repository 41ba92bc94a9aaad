"""Reads samples; writes the sectors that the node's log writer makes of them."""

from array import array

from wheelnode_fw.formats import log
from wheelnode_fw.formats.log_writer import LogWriter

START_US = 1_800_000_000_000_000
INTERVAL_US = 19_200
BATCH = 52


def main(source, sink):
    sequence = [0]

    def write_sector(sector):
        log.seal(sector, 1, 0xFEDCBA98, sequence[0])
        sequence[0] += 1
        sink.write(sector)

    writer = LogWriter(write_sector, lambda: START_US, 244, 70_000)
    samples = array("h", bytes(12 * BATCH))
    time_us = START_US
    while count := source.readinto(samples) // 12:
        writer.samples(samples, count, time_us, INTERVAL_US, 1_013_250)
        time_us += count * INTERVAL_US
    writer.flush()
