"""The unchanged firmware on MicroPython's unix port, with models for its chips, card and clock."""

from wheelnode.virtual.node import VirtualNode

__all__ = ["VirtualNode"]
