"""How a wheelchair is really used, from a sensor on its wheel, its frame or the user's wrist.

The names here are the whole public interface. See docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wheelnode.errors import Error, InputError, NodeError, SettingError, ToolError
from wheelnode_fw import VERSION

if TYPE_CHECKING:
    from wheelnode.analysis.analyze import analyze
    from wheelnode.analysis.combine.combined import Combined, combine
    from wheelnode.analysis.model_inputs import features
    from wheelnode.analysis.result import Analysis
    from wheelnode.readers import read
    from wheelnode.recording import Recording
    from wheelnode.results.opened_study import StudyTables, open_study

__version__ = VERSION
__all__ = [
    "Analysis",
    "Combined",
    "Error",
    "InputError",
    "NodeError",
    "Recording",
    "SettingError",
    "StudyTables",
    "ToolError",
    "analyze",
    "combine",
    "features",
    "open_study",
    "read",
]

# Loaded on first use, as numba and pandas take a second and `wheelnode --help` needs neither.
_HOMES = {
    "Analysis": "wheelnode.analysis.result",
    "analyze": "wheelnode.analysis.analyze",
    "Combined": "wheelnode.analysis.combine.combined",
    "combine": "wheelnode.analysis.combine.combined",
    "features": "wheelnode.analysis.model_inputs",
    "open_study": "wheelnode.results.opened_study",
    "StudyTables": "wheelnode.results.opened_study",
    "read": "wheelnode.readers",
    "Recording": "wheelnode.recording",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wheelnode' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
