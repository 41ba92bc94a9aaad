"""`wheelnode evaluate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def evaluate(
    corpus: Annotated[Path, typer.Argument(metavar="DIR", help="A labelled corpus.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the page, the JSON and the ARFF files.")
    ] = Path("evaluation"),
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: a list with a row for each method and set.")
    ] = False,
) -> None:
    """Score the core beside the published methods, on people whom none of them saw."""
    from rich.console import Console

    from wheelnode_train.corpus import find_corpus
    from wheelnode_train.evaluation import corpora, output

    find_corpus(corpus)
    out.mkdir(parents=True, exist_ok=True)
    comparisons = []
    with Console(stderr=True).status("Scoring") as status:
        for each in corpora.evaluate(corpus, lambda t: print(f"warning: {t}", file=sys.stderr)):
            comparisons.append(each)
            status.update(f"Scoring; sets done: {len(comparisons)}")
    if as_json:
        print(output.as_json(comparisons))
    else:
        print(*map(output.as_text, comparisons), sep="\n\n")
    output.write(comparisons, out)
    print(f"The page, with intervals and plots, is {out / 'evaluation.html'}.", file=sys.stderr)
