import sys
from pathlib import Path
from typing import Annotated

import typer


def sync(
    port: Annotated[str, typer.Option(help="The node's serial port, as /dev/ttyUSB0 or COM3.")],
    out: Annotated[Path, typer.Option(help="The folder for this node's logs.")],
) -> None:
    """Copy what is new in a node's logs. The node goes on logging."""
    from rich.console import Console
    from rich.progress import Progress

    from wheelnode.link import sync_logs

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Copying", total=None)
        result = sync_logs(
            port, out, lambda done, total: progress.update(task, completed=done, total=total)
        )
    if fault := result.status["card_fault"]:
        print(f"The node cannot write its logs ({fault}); check its card.", file=sys.stderr)
    count = len(result.files)
    print(f"Copied {result.new_bytes / 1000:,.0f} kB; {out} has {count} log{'s' * (count != 1)}.")
