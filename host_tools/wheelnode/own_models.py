"""What `--model` names where more than one mount is analysed."""

from os import PathLike
from pathlib import Path

from wheelnode.errors import InputError
from wheelnode.models import load_model
from wheelnode_fw.formats.model import MOUNTS, Model


def own_models(path: str | PathLike[str]) -> dict[str, bytes]:
    """By mount: one .wnm file's model, or those in a folder that `train` wrote."""
    path = Path(path)
    if not path.is_dir():
        model = load_model(path)
        return {Model(model).mount: model}
    mounts = [mount for mount in MOUNTS if (path / f"{mount}.wnm").exists()]
    if not mounts:
        raise InputError(f"{path} holds no model; give the folder that `wheelnode train` wrote.")
    return {mount: load_model(path, mount) for mount in mounts}
