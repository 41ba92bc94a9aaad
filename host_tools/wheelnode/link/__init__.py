"""Talks to a node over its serial port."""

from wheelnode.link.connection import Connection
from wheelnode.link.copying import copy_card
from wheelnode.link.sync import SyncResult, find_nodes, sync_logs

__all__ = ["Connection", "SyncResult", "copy_card", "find_nodes", "sync_logs"]
