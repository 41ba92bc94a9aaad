"""`wheelnode train`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.errors import ToolError


def train(
    data: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[CORPUS]...", help="Labelled corpora. With none, it learns from simulation."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the models and their card.")] = Path(
        "models"
    ),
    mount: Annotated[
        list[str] | None,
        typer.Option("--mount", metavar="MOUNT", help="Train only this one. May be repeated."),
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="shipped|DIR", help="Go on from these models, and compare with them."
        ),
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="SET", help="Keep a whole set out of training, and score it."),
    ] = None,
    fold: Annotated[
        int | None,
        typer.Option(min=0, max=2, help="Cross-validate: hold this third of the people out."),
    ] = None,
    epochs: Annotated[
        int | None, typer.Option(min=1, max=1000, help="[default: 20, or 6 with --from]")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Another gives another run.")] = 0,
) -> None:
    """Train, quantize and export a model for each mount."""
    from rich.console import Console
    from rich.progress import Progress

    from wheelnode.models import check_mount

    mounts = [check_mount(name) for name in dict.fromkeys(mount or [])]
    try:
        from wheelnode_train import card, material, training, tuning
    except ModuleNotFoundError as error:
        raise ToolError(
            f"Training needs {error.name}; in the checkout, run: pip install '.[train]'"
        ) from error

    folders = tuple(data or ())
    epochs = epochs or (tuning.EPOCHS if start_from else training.FULL_EPOCHS)
    recipe = training.Recipe(folders, seed, epochs, start_from, tuple(without or ()), fold)
    mounts = mounts or material.mounts_in(folders)
    if not folders:
        print(
            "warning: With no corpus, every result of these models is experimental.",
            file=sys.stderr,
        )
    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal) as progress:
        bars = {name: progress.add_task(name, total=1) for name in mounts}

        def show(name: str, done: float, doing: str) -> None:
            progress.update(bars[name], completed=done, description=f"{name}: {doing}")
            if not console.is_terminal:
                print(f"{name}: {doing}", file=sys.stderr, flush=True)

        results = training.train(recipe, mounts, out, show)
    for result in results:
        print(f"{out / result.packed.mount}.wnm, on what it never saw:")
        print(card.markdown_table(*card.score_table(result)), result.note, sep="\n")
    print(f"Scores and plots are in {out / training.PAGE}, and the card is {out / training.CARD}.")
