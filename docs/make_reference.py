"""Writes docs/reference.md from the commands' help and the public names' docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import wheelnode
from wheelnode.cli.main import app

PAGE = Path(__file__).with_name("reference.md")


def _row(parameter: Any) -> str:  # noqa: ANN401
    name = " / ".join([*parameter.opts, *parameter.secondary_opts])
    said = " ".join((parameter.help or "").split()).replace("|", "\\|")
    if parameter.param_type_name == "argument":
        name = parameter.name.upper()
    elif parameter.required:
        said += " Required."
    if parameter.default and not getattr(parameter, "is_flag", False):
        said += f" Default: `{parameter.default}`."
    return f"| `{name}` | {said.strip()} |"


def _commands(words: str, command: Any) -> Iterator[str]:  # noqa: ANN401
    if hasattr(command, "commands"):
        for name in sorted(command.commands):
            yield from _commands(f"{words} {name}", command.commands[name])
        return
    yield f"### `{words}`"
    yield inspect.cleandoc(command.help)
    if rows := [_row(each) for each in command.params if not each.hidden]:
        yield "\n".join(["| Takes | Meaning |", "|---|---|", *rows])


def _name(name: str) -> Iterator[str]:
    thing = getattr(wheelnode, name)
    yield f"### `{name}`"
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
        yield f"`{name}{inspect.Signature(bare)}`"
    text = re.sub(r"\n {8}", " ", inspect.getdoc(thing) or "")
    yield re.sub(r"(?m)^ {4}([\w.*]+):", r"- `\1`:", text).replace(":\n- ", ":\n\n- ")


def reference() -> str:
    parts = [
        "# Reference",
        "Made from the source by `python docs/make_reference.py`.",
        "## Commands",
        *_commands("wheelnode", typer.main.get_command(app)),
        "## Python",
        "[Python](python.md) lists the attributes of what these give.",
        *(part for name in sorted(wheelnode.__all__) for part in _name(name)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
