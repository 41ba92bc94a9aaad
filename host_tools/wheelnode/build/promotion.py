"""Turns the firmware's `@promoted` functions, which are plain Python, into viper.

Viper has to know that a value is an integer. So a constant from another module is declared again
where it was imported, and what a call returns is cast. All else stays as written, line for line.
"""

import ast
from collections.abc import Callable, Iterator
from functools import cache

from wheelnode.errors import ToolError

SourceOf = Callable[[str], str]
"""Gives a module's text by its dotted name, or "" for one that is not the firmware's."""

_Edit = tuple[ast.stmt | ast.expr, str]
_MARKS = ("@promoted", "@micropython.bytecode", "@micropython.viper")
# The indices that fit in an Xtensa load or store. For any other constant, `py/asmxtensa.c` computes
# the address in a register that may still hold the pointer or the value.
_CONSTANT_INDICES = range(256)


def promote(name: str, text: str, source_of: SourceOf, is_64_bit: bool) -> str:
    """The text to compile. Raises ToolError for viper that would go wrong only on a node."""
    if not any(mark in text for mark in _MARKS):
        return text
    tree, constants = ast.parse(text, name), _constants(text, source_of)
    edits = list(_declarations(tree, constants))
    want_buffers = _bytecode_with_pointers(text, source_of)
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        marks = {ast.unparse(each): each for each in function.decorator_list}
        if "promoted" in marks or "micropython.viper" in marks:
            _check_indices(name, function, constants)
            _check_calls(name, function, want_buffers)
        if "promoted" in marks:
            edits += [(marks["promoted"], "micropython.viper"), *_casts(function, is_64_bit)]
    return _edited(text, edits)


@cache
def _constants(text: str, source_of: SourceOf) -> dict[str, int]:
    """A module's names in capitals whose values are integers, its own and those it imports."""
    found: dict[str, int] = {}
    for node in ast.parse(text).body:
        match node:
            case ast.ImportFrom(module=str(module)) if any(n.name.isupper() for n in node.names):
                theirs = _constants(source_of(module), source_of)
                known = (each for each in node.names if each.name in theirs)
                found |= {each.asname or each.name: theirs[each.name] for each in known}
            case ast.Assign(targets=[ast.Name(id=name)]) if name.isupper():
                if (value := _value(node.value, found)) is not None:
                    found[name] = value
    return found


def _value(node: ast.expr, constants: dict[str, int]) -> int | None:
    """Evaluates arithmetic on integers and constants. None for any other expression."""
    for part in ast.walk(node):
        match part:
            case ast.Name(id=name) if name in constants or name == "const":
                pass
            case ast.Constant(value=int()) | ast.BinOp() | ast.UnaryOp() | ast.Call():
                pass
            case ast.expr():
                return None
    value = eval(ast.unparse(node), {"const": int}, constants)
    return value if type(value) is int else None


def _declarations(tree: ast.Module, constants: dict[str, int]) -> Iterator[_Edit]:
    """MicroPython folds a name only if it is declared with `const` in the same module."""
    for node in tree.body:
        match node:
            case ast.ImportFrom():
                names = {each.asname or each.name: each for each in node.names}
                declared = [f"{n} = const({constants[n]})" for n in names if n in constants]
                node.names = [each for name, each in names.items() if name not in constants]
                if declared:
                    still_imported = [ast.unparse(node)] if node.names else []
                    yield node, "; ".join(still_imported + declared)
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if name in constants:
                if not isinstance(value, ast.Call):
                    yield value, f"const({ast.unparse(value)})"


def _check_indices(name: str, function: ast.FunctionDef, constants: dict[str, int]) -> None:
    for node in ast.walk(function):
        index = _value(node.slice, constants) if isinstance(node, ast.Subscript) else None
        if isinstance(node, ast.Subscript) and index is not None and index not in _CONSTANT_INDICES:
            raise ToolError(
                f"{name}, line {node.lineno}: MicroPython miscompiles the constant index {index} "
                "for the ESP32; put it in a local variable first."
            )


@cache
def _bytecode_with_pointers(text: str, source_of: SourceOf) -> frozenset[str]:
    """The bytecode functions taking pointers that a module can call, by their names there."""
    found: set[str] = set()
    for node in ast.parse(text).body:
        match node:
            case ast.FunctionDef() if "ptr" in ast.unparse(node.args):
                if "micropython.bytecode" in map(ast.unparse, node.decorator_list):
                    found.add(node.name)
            case ast.ImportFrom(module=str(module)):
                for each in node.names:
                    name = each.asname or each.name
                    if each.name in _bytecode_with_pointers(source_of(module), source_of):
                        found.add(name)
                    inner = _bytecode_with_pointers(source_of(f"{module}.{each.name}"), source_of)
                    found |= {f"{name}.{function}" for function in inner}
    return frozenset(found)


def _check_calls(name: str, function: ast.FunctionDef, want_buffers: frozenset[str]) -> None:
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and (callee := ast.unparse(node.func)) in want_buffers:
            raise ToolError(
                f"{name}, line {node.lineno}: viper would hand {callee} a pointer as a number; "
                "mark it @promoted."
            )


def _casts(function: ast.FunctionDef, is_64_bit: bool) -> Iterator[_Edit]:
    if function.returns and ast.unparse(function.returns) == "None":
        yield function.returns, "object"  # Viper accepts no `-> None`.
    # A 64-bit machine loads a `ptr32` word without its sign.
    words = {
        each.arg
        for each in function.args.args
        if is_64_bit and each.annotation and ast.unparse(each.annotation) == "ptr32"
    }
    caster = _Caster(words)
    for statement in (node for node in ast.walk(function) if isinstance(node, ast.stmt)):
        match statement:
            case ast.FunctionDef():
                continue
            case ast.AugAssign(ast.Subscript(ast.Name(id=pointer)) as target, op, value) if (
                pointer in words and isinstance(op, ast.RShift | ast.FloorDiv | ast.Mod)
            ):
                # Of the in-place operations, only these give other low 32 bits for an unsigned
                # load.
                whole = ast.unparse(target) + " = " + ast.unparse(ast.BinOp(target, op, value))
                yield statement, ast.unparse(caster.visit(ast.parse(whole)))
                continue
        for part in ast.iter_child_nodes(statement):
            if isinstance(part, ast.expr):
                before = ast.unparse(part)
                # A result that is dropped needs no cast.
                visit = caster.generic_visit if isinstance(statement, ast.Expr) else caster.visit
                if (after := ast.unparse(visit(part))) != before:
                    # Drop the parentheses, or `a, b = (c, d)` would allocate a tuple.
                    yield part, after[1:-1] if isinstance(part, ast.Tuple) else after


class _Caster(ast.NodeTransformer):
    def __init__(self, unsigned_pointers: set[str]) -> None:
        self._unsigned_pointers = unsigned_pointers

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        is_cast = ast.unparse(node.func) in ("range", "int")
        return node if is_cast else ast.Call(ast.Name("int"), [node], [])

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load) and ast.unparse(node.value) in self._unsigned_pointers:
            return ast.parse(f"{ast.unparse(node)} << 32 >> 32", mode="eval").body
        return node


def _edited(text: str, edits: list[_Edit]) -> str:
    lines = text.encode().split(b"\n")  # `ast` column offsets count UTF-8 bytes.
    for node, new in sorted(edits, key=lambda edit: (-edit[0].lineno, -edit[0].col_offset)):
        first, last = node.lineno - 1, (node.end_lineno or 0) - 1
        line = lines[first][: node.col_offset] + new.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"\n".join(lines).decode()
