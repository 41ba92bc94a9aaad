"""Wrist signals worked out from real recordings of pushing that were not made at the wrist.

They are derived, not measured, and any figure that rests on them must say so.
"""

from collections.abc import Iterator
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.simulation.build import require_choice
from wheelnode_train.derived import arm_angles, hand_paths, upper_arm
from wheelnode_train.derived.watch import DerivedWrist, wear

# Each source's folder within the data, and its reader.
_SOURCES = {
    "hand-paths": ("other/hand-paths", hand_paths.motions),
    "arm-angles": ("other/arm-angles", arm_angles.motions),
    "upper-arm": ("corpus", upper_arm.motions),
}
SOURCES = tuple(_SOURCES)

__all__ = ["SOURCES", "DerivedWrist", "derived_wrists"]


def derived_wrists(data_folder: Path | str, source: str, seed: int = 0) -> Iterator[DerivedWrist]:
    """Every wrist of one source, of all splits.

    The seed chooses the watch, its strap and the arm's unknown sizes, and never changes a label.
    """
    require_choice("source", source, SOURCES)
    subfolder, motions = _SOURCES[source]
    folder = Path(data_folder) / subfolder
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}; give the one that holds corpus and other.")
    return (wear(source, motion, seed) for motion in motions(folder, seed))
