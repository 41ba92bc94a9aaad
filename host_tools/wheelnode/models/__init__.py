"""The trained models that come with the package, and the loading of any other."""

from importlib import resources
from os import PathLike
from pathlib import Path

from wheelnode.errors import InputError, SettingError
from wheelnode_fw.formats.model import MOUNTS, Model

_LARGEST_BYTES = 1 << 20
SHIPPED = "shipped"  # In place of a path.
# Earlier releases shipped these. Real recordings showed them wrong, so logs are counted anew.
SUPERSEDED = {"wheel-7df04f47", "frame-da298185", "wrist-6e4fce91"}


def check_mount(mount: object) -> str:
    if not isinstance(mount, str) or mount not in MOUNTS:
        raise SettingError(f"There is no mount {mount!r}; give wheel, frame or wrist.")
    return mount


def check_model(data: bytes) -> str:
    """Gives its mount, if this release's core can run it."""
    from wheelnode_fw.core.pipeline import Core
    from wheelnode_fw.core.settings import CoreSettings

    try:
        return Core(data, CoreSettings(1000, 1000), 256).model.mount
    except ValueError as error:
        raise InputError(f"Cannot use this model, as {error}; train it again.") from error


def shipped_model(mount: str) -> bytes:
    return (resources.files(__name__) / f"{check_mount(mount)}.wnm").read_bytes()


def load_model(path: str | PathLike[str], mount: str | None = None) -> bytes:
    """A .wnm file's bytes, or those of the mount's model in a folder that `train` wrote."""
    path = Path(path)
    if path.is_dir() and mount:
        path /= f"{mount}.wnm"
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES)
        made_for = Model(data).mount
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"Cannot use the model {path} ({reason}); give a .wnm file from `wheelnode train`."
        ) from error
    if mount not in (None, made_for):
        raise SettingError(f"{path} is a {made_for} model; give one for the {mount}.")
    return data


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


def models_named(name: str) -> list[bytes | None]:
    """Those of a file or folder, the `shipped` ones, or for `logged` None: each log's own."""
    if name == "logged":
        return [None]
    return [*map(shipped_model, MOUNTS)] if name == SHIPPED else [*own_models(name).values()]
