"""Runs the node's core over a recording, and turns what it finds into tables."""
