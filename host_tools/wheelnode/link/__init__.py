"""Talks to a node over its serial port."""

from wheelnode.link.connection import Connection
from wheelnode.link.sync import SyncResult, sync_logs

__all__ = ["Connection", "SyncResult", "sync_logs"]
