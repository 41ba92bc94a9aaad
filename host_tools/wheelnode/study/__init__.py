"""A study folder: who had which node and when, their logs, and their totals. See docs/study.md."""

from wheelnode.study.folder import Study
from wheelnode.study.records import (
    UNASSIGNED,
    Correction,
    Loan,
    NodeState,
    Origin,
    Placement,
    Usage,
)

__all__ = [
    "UNASSIGNED",
    "Correction",
    "Loan",
    "NodeState",
    "Origin",
    "Placement",
    "Study",
    "Usage",
]
