"""python -m wheelnode_train.evaluation.accuracy DATA OUT"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.errors import Error
from wheelnode_train.corpus import find_corpus
from wheelnode_train.evaluation.accuracy.page import measured, write_pages


def main(
    data: Annotated[Path, typer.Argument(help="The folder that holds corpus, everyday, other.")],
    out: Annotated[Path, typer.Argument(help="The folder for the two pages.")],
    validation: Annotated[
        bool, typer.Option("--validation", help="Leave the test split unseen, while developing.")
    ] = False,
    folds: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Holds N/MOUNT.wnm, trained with --fold N."),
    ] = None,
) -> None:
    """Measure every accuracy figure, and write them as a page and its appendix."""
    try:
        find_corpus(data)
        facts = measured(data, "validation" if validation else "test", folds)
    except Error as error:
        sys.exit(f"wheelnode: {error}")
    write_pages(facts, out)


if __name__ == "__main__":
    typer.run(main)
