import json
from typing import Annotated

import typer


def boards(
    as_json: Annotated[bool, typer.Option("--json", help="Print a list of objects.")] = False,
) -> None:
    """List the boards that the firmware runs on."""
    from wheelnode.boards import list_boards

    found = list_boards()
    if as_json:
        print(json.dumps([board.description for board in found], indent=2))
        return
    width = max(len(board.name) for board in found)
    for board in found:
        print(f"{board.name:{width}}  {board.title}, for the {' or '.join(board.mounts)}")
