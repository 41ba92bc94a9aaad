"""`wheelnode evaluate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wheelnode.atomic import Output
from wheelnode.errors import SettingError


def evaluate(
    corpus: Annotated[Path, typer.Argument(metavar="DIR", help="A labelled corpus.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the page, the JSON and the ARFF files.")
    ] = Path("evaluation"),
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR", help="Your own, from `train`, to score beside the shipped."
        ),
    ] = None,
    trained_on: Annotated[
        list[Path] | None,
        typer.Option(metavar="CORPUS", help="What a --model of 0.1.0 learned from, if not DIR."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: a list with a row for each method and set.")
    ] = False,
) -> None:
    """Score the core beside the published methods, on people whom none of them saw."""
    from rich.console import Console

    from wheelnode_train.corpus import find_corpus
    from wheelnode_train.evaluation import corpora, output

    def warn(warning: str) -> None:
        print(f"warning: {warning}", file=sys.stderr)

    if trained_on and not model:
        raise SettingError("--trained-on is about a model of your own; give that with --model.")
    find_corpus(corpus)
    files = Output(out, ".evaluate.json")
    files.check(["evaluation.html", "evaluation.json"])
    out.mkdir(parents=True, exist_ok=True)
    comparisons = []
    with Console(stderr=True).status("Scoring") as status:
        for each in corpora.evaluate(corpus, warn, model, trained_on or ()):
            comparisons.append(each)
            status.update(f"Scoring; sets done: {len(comparisons)}")
    if as_json:
        print(output.as_json(comparisons))
    else:
        print(*map(output.as_text, comparisons), sep="\n\n")
    with files.staged() as staging:
        output.write(comparisons, staging)
    print(f"The page, with intervals and plots, is {out / 'evaluation.html'}.", file=sys.stderr)
