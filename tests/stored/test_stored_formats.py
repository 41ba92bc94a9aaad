"""Every release opens what earlier ones stored. `make.py` keeps a release's files."""

import json
from pathlib import Path

import pytest

from support.stored import FORMATS, contents

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))


def test_the_first_releases_files_are_kept():
    assert RELEASES[0].name == "0.1.0"


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_file_holds_what_it_did(release, name, tmp_path):
    expected = json.loads((release / "expected.json").read_text(encoding="utf-8"))
    assert contents(name, release, tmp_path) == expected[name]
