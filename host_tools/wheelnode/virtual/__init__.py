"""The unchanged firmware on MicroPython's unix port, with models for its chips, card and clock."""

import sys

from wheelnode.build.toolchain import host_arch
from wheelnode.errors import ToolError
from wheelnode.virtual.node import VirtualNode

__all__ = ["VirtualNode"]

# The virtual node's dependencies are not installed on unsupported platforms, so explain that before
# an import fails.
if sys.platform == "win32":
    raise ToolError("The virtual node needs pseudo-terminals, so run it under WSL.")
host_arch()
