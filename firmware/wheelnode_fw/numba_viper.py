"""The host's stand-in for the `micropython` module: compiles viper functions with numba.

This is the one file of the package that never goes onto a node. As in viper, a parameter
annotated `ptr8`, `ptr16` or `ptr32` takes any contiguous buffer and has no bounds check.
"""

import contextlib
import hashlib
import inspect
import operator
import re
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import Assign, SetItem
from numba.core.runtime import rtsys
from numba.core.untyped_passes import ReconstructSSA
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox


class Pointer(types.Type):
    """Viper's pointer. numba's own arrays would make unsigned arithmetic of narrow loads."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"ptr{bits}")


ptr8, ptr16, ptr32 = Pointer(8), Pointer(16), Pointer(32)


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        super().__init__(manager, pointer, ir.IntType(pointer.bits).as_pointer())


@unbox(Pointer)
def _address_of_buffer(pointer: Pointer, source: Any, unboxing: Any) -> Any:
    builder, python = unboxing.builder, unboxing.pyapi
    view = python.alloca_buffer()
    status = python.get_buffer(source, view)
    failed = builder.icmp_signed("!=", status, status.type(0))
    # The address is the first field of a Py_buffer.
    address_type = unboxing.context.get_value_type(pointer)
    address = builder.load(builder.bitcast(view, address_type.as_pointer()))
    return NativeValue(address, is_error=failed, cleanup=lambda: python.release_buffer(view))


@intrinsic
def _load(_typing: Any, pointer: Pointer, _index: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        value = builder.load(builder.gep(arguments[0], [arguments[1]]))
        # As on the boards: narrow loads are unsigned, and a whole word is signed.
        widen = builder.sext if pointer.bits == 32 else builder.zext
        return widen(value, ir.IntType(64))

    return types.int64(pointer, types.int64), emit


@intrinsic
def _store(_typing: Any, pointer: Pointer, _index: Any, _value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = builder.gep(arguments[0], [arguments[1]])
        builder.store(builder.trunc(arguments[2], ir.IntType(pointer.bits)), address)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, types.int64), emit


@overload(operator.getitem, strict=False)
def _getitem(pointer: Any, index: Any) -> Any:
    return (lambda pointer, index: _load(pointer, index)) if isinstance(pointer, Pointer) else None


@overload(operator.setitem, strict=False)
def _setitem(pointer: Any, index: Any, value: Any) -> Any:
    if isinstance(pointer, Pointer):
        return lambda pointer, index, value: _store(pointer, index, value)
    return None


def _in_32_bits(instruction: str) -> Any:
    @intrinsic
    def operation(_typing: Any, _left: Any, _right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            words = (builder.trunc(each, ir.IntType(32)) for each in arguments)
            return builder.sext(getattr(builder, instruction)(*words), ir.IntType(64))

        return types.int64(types.int64, types.int64), emit

    return operation


_NARROWED = {
    operator.add: _in_32_bits("add"),
    operator.sub: _in_32_bits("sub"),
    operator.lshift: _in_32_bits("shl"),
    operator.mul: _in_32_bits("mul"),
    operator.and_: _in_32_bits("and_"),
    operator.rshift: _in_32_bits("ashr"),
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _Narrowing(FunctionPass):
    """Works in 32 bits, as the boards do, so that twice as many values fit in a vector.

    Indexes and counters are left wide, as LLVM has to be sure that they do not wrap.
    """

    _name = "wheelnode_narrowing"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            indexing = (*block.find_exprs("getitem"), *block.find_insts(SetItem))
            indexes = {each.index.name for each in indexing}
            for step in block.find_insts(Assign):
                if getattr(step.value, "op", "") == "binop" and step.target.name not in indexes:
                    step.value.fn = _NARROWED.get(step.value.fn, step.value.fn)
        return True


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        # No function is given a buffer twice if it writes to it, so more loops can be vectorised.
        self.state.flags.noalias = True
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Narrowing, ReconstructSSA)
        passes.finalize()
        return [passes]


_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from wheelnode_fw([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imports(file: Path) -> list[Path]:
    modules = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        parent = _PACKAGE.joinpath(*module.split("."))
        modules += [parent / n for n in re.findall(r"\w+", names)] if parent.is_dir() else [parent]
    return [found for module in modules if (found := module.with_suffix(".py")).is_file()]


def _sources(file: Path, found: set[Path]) -> set[Path]:
    """A module's file, and those of all the firmware's modules that it rests on."""
    if file not in found:
        found.add(file)
        for imported in _imports(file):
            _sources(imported, found)
    return found


@cache
def _cache_folder(file: str) -> str:
    """A cache folder keyed by all the sources, as numba misses changes in a callee's file."""
    digest = hashlib.sha256()
    for source in sorted(_sources(Path(file), {Path(__file__)})):
        digest.update(source.read_bytes())
    return str(platformdirs.user_cache_path("wheelnode") / "numba" / digest.hexdigest()[:16])


class _Cache(FunctionCache):
    """Loads without first setting up numba's compiler, which takes longer than most analyses."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _Compiled:
    """A viper function, compiled on first use. Python and other viper functions can call it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._cache_folder = _cache_folder(function.__code__.co_filename)
        self._parameters = tuple(
            types.int64 if parameter.annotation is int else parameter.annotation
            for parameter in inspect.signature(function).parameters.values()
        )

    def _dispatcher(self, **options: bool) -> Any:
        jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=_Compiler, **options)
        return jit(self._function)

    @cached_property
    def _numba_type_(self) -> Any:
        """For a caller that is being compiled. With one signature, constants make no new copies."""
        dispatcher = self._dispatcher(no_cpython_wrapper=True)
        dispatcher.compile(self._parameters)
        dispatcher.disable_compile()
        self._callee = dispatcher  # numba holds it only weakly.
        return dispatcher._numba_type_

    @cached_property
    def _entry(self) -> Any:
        dispatcher = self._kept = self._dispatcher()
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = self._cache_folder
        try:
            # With nowhere to write, each run compiles afresh.
            with contextlib.suppress(RuntimeError):
                dispatcher._cache = _Cache(self._function)
        finally:
            numba.config.CACHE_DIR = users_folder
        return dispatcher.compile(self._parameters)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


def viper(function: Callable[..., Any]) -> _Compiled:
    return _Compiled(function)


# These differ only on the node.
bytecode = promoted = viper


def const(value: int) -> int:
    return value
