"""Reads a model and steps; writes each step's outputs and state. Fails if a step allocates."""

import struct

import micropython

from wheelnode_fw.core.lstm import Lstm


def main(source, sink):
    (size,) = struct.unpack("<I", source.read(4))
    model = Lstm(bytearray(source.read(size)))
    inputs, outputs = bytearray(model.inputs), bytearray(model.outputs)
    while source.readinto(inputs):
        micropython.heap_lock()
        try:
            model.run(inputs, outputs, 1)
        finally:
            micropython.heap_unlock()
        sink.write(outputs)
        sink.write(model.state)
