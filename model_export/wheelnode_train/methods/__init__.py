"""Published methods, each as its paper describes it. docs/methods.md lists our own choices."""

from wheelnode.errors import SettingError
from wheelnode_train.methods import (
    arccs,
    curve_fit,
    icar_knn,
    jerk_lstm,
    two_step_knn,
    wheel_revolutions,
    worklab_pushes,
)
from wheelnode_train.methods.method import Method

# The first variant of each is its paper's own best.
METHODS: tuple[Method, ...] = (
    *jerk_lstm.VARIANTS,
    *two_step_knn.VARIANTS,
    *icar_knn.VARIANTS,
    *wheel_revolutions.VARIANTS,
    *curve_fit.VARIANTS,
    *arccs.VARIANTS,
    *worklab_pushes.VARIANTS,
)


def method_named(text: str) -> Method:
    """From NAME or NAME:VARIANT."""
    name, _, variant = text.partition(":")
    variants = [method for method in METHODS if method.name == name]
    if not variants:
        names = ", ".join(dict.fromkeys(method.name for method in METHODS))
        raise SettingError(f"There is no method {name!r}; give one of {names}.")
    for method in variants:
        if variant in ("", method.variant):
            return method
    titles = ", ".join(method.title for method in variants)
    raise SettingError(f"There is no variant {variant!r}; give one of {titles}.")
