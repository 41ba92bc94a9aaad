"""Reads the machine code of plain.c, a model and steps; writes its instructions and outputs."""

import struct

import instructions
import micropython
import uctypes

from wheelnode_fw.core.lstm import shape


@micropython.asm_thumb
def _call(r0):  # noqa: ANN001, ANN202
    # r0 points at four arguments and the function. These are ldm r0, {r0-r4} and blx r4.
    data(2, 0xC81F, 0x47A0)  # noqa: F821


def main(source, sink):  # noqa: ANN001, ANN201
    code, weights = (source.read(struct.unpack("<I", source.read(4))[0]) for _ in range(2))
    width, _, height = shape(weights)
    inputs = source.read()
    steps = len(inputs) // width
    outputs = bytearray(steps * height)
    buffers = [uctypes.addressof(buffer) for buffer in (weights, inputs, outputs)]
    call = struct.pack("<5I", *buffers, steps, uctypes.addressof(code) | 1)
    sink.write(struct.pack("<Q", instructions.count(_call, call)))
    sink.write(outputs)
