"""What the manual names exists: pages, headings, commands, options, messages and Python names."""

import ast
import re
import runpy

import pytest
import typer

import wheelnode
from support.manual import PAGES, ROOT, blocks_of, prose_of, text_of
from wheelnode.cli.main import app


def links_of(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose_of(page)):
        path, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / path).resolve() if path else ROOT / page, anchor


def anchors_of(path):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(path))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_heading():
    broken = [
        (page, path.name, anchor)
        for page in PAGES
        for path, anchor in links_of(page)
        if (not path.exists() or (anchor and anchor not in anchors_of(path)))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page_and_the_list_of_boards_to_each_board():
    linked = {path for page in ("README.md", "docs/boards/README.md") for path, _ in links_of(page)}
    assert [page for page in PAGES[1:] if ROOT / page not in linked] == []


def unknown_words(words, command):
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        if words[0] not in command.commands:
            return words[:1]
        command, words = command.commands[words[0]], words[1:]
    options = {name for each in command.params for name in each.opts + each.secondary_opts}
    return [word for word in words if word.startswith("--") and word not in {"--help", *options}]


def test_every_command_and_option_that_the_text_or_a_block_names_exists():
    named = [
        (page, words.split())
        for page in PAGES
        for words in [
            *re.findall(r"`wheelnode\s([^`]+)`", prose_of(page)),
            *re.findall(r"(?m)^ *wheelnode ([^#\n]+)", "".join(x for _, x in blocks_of(page))),
        ]
    ]
    program = typer.main.get_command(app)
    assert len(named) > 100
    assert [
        (page, wrong) for page, words in named if (wrong := unknown_words(words, program))
    ] == []


def test_every_message_under_troubleshooting_is_the_programs_own():
    said = "\n".join(
        node.value
        for file in ROOT.glob("host_tools/**/*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    quoted = re.findall(r'"([^"]+)"', text_of("docs/troubleshooting.md"))
    pieces = [piece.strip() for message in quoted for piece in message.split("…")]
    assert len(pieces) > 30
    assert [piece for piece in pieces if piece not in said] == []


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)])
def test_python_examples_use_public_names_only(page):
    code = "".join(text for language, text in blocks_of(page) if language == "python")
    assert set(re.findall(r"\bwheelnode(?:\.|_| import )(\w+)", code)) <= set(wheelnode.__all__)


def test_every_public_name_is_documented():
    text = text_of("docs/python.md")
    assert [name for name in wheelnode.__all__ if f"`{name}" not in text] == []


def test_the_reference_is_that_of_the_source():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]()
    assert text_of("docs/reference.md") == made, "run python docs/make_reference.py"
