"""What every page shares: the templates, and the way it is saved."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path

import jinja2

from wheelnode.atomic import write_atomically
from wheelnode.errors import SettingError
from wheelnode.results.report.blocks import Section
from wheelnode_fw import VERSION

_HEAD_BYTES = 1024


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wheelnode.results.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    style, script = (
        (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")
        for name in ("report.css", "signals.js")
    )
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals |= {"style": style, "script": script, "script_hash": script_hash}
    environment.globals |= {
        "version": VERSION,
        "links": (),
        "troubles": (),
        "notes": (),
        "signals": None,
    }
    environment.filters["css_text"] = lambda text: "".join(f"\\{ord(each):06x}" for each in text)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def plain_page(title: str, about: str, sections: Sequence[Section] = (), **more: object) -> str:
    page = templates().get_template("plain.html")
    return page.render(running_title=title, about=about, sections=sections, **more)


def check_target(out: Path) -> None:
    """Refuses to write over anything but an earlier page of ours."""
    if out.is_dir():
        raise SettingError(f"{out} is a folder; name a file, such as {out / 'report.html'}.")
    if out.is_file():
        with out.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head or b'<meta name="generator" content="wheelnode ' in head:
            return
    if out.exists():
        raise SettingError(f"{out} exists and is no page of wheelnode's; name another file.")


def save(page: str, out: Path) -> None:
    """Writes the whole page or nothing."""
    check_target(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, page.encode(errors="replace"))
