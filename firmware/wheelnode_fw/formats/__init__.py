"""Stored and transmitted formats, shared by the node and the host."""
