"""Files that lie outside the packages in a checkout, and inside this one in a built wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def firmware_main() -> Path:
    return _root() / "firmware" / "main.py"


def boards_folder() -> Path:
    return _root() / "boards"


def _root() -> Path:
    bundled = _PACKAGE / "_bundled"
    return bundled if bundled.is_dir() else _PACKAGE.parents[1]
