"""MicroPython runs this file at every start."""

from wheelnode_fw.node.boot import boot

boot().run()
