"""The node's firmware. The host runs `core` and `formats` from these same files."""

VERSION = "0.2.0"
