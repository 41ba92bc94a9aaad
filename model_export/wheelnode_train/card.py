"""The model card: what each model learned from, and how it did on what it never saw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wheelnode.analysis.features import STEP_S
from wheelnode.analysis.model_inputs import INPUTS, SCALE
from wheelnode.results.report.blocks import Plot
from wheelnode_fw.core.lstm import shape
from wheelnode_fw.core.steps import MODEL_LAG
from wheelnode_fw.formats.model import Model
from wheelnode_train.corpus import Trial
from wheelnode_train.packing import Packed, Quantized
from wheelnode_train.scoring import Figures, show_figure
from wheelnode_train.sources import SOURCES
from wheelnode_train.targets import MEANINGS

Scores = dict[str, dict[str, Figures]]  # By model, then by set.


@dataclass(frozen=True)
class Trained:
    """`losses` are on the validation split, at first and by epoch. `note` may be empty."""

    packed: Packed
    losses: list[float]
    note: str
    amounts: dict[str, list[str]]
    scores: Scores
    curves: list[Plot]


def amounts_of(*splits: Sequence[Trial]) -> dict[str, list[str]]:
    """Each set's origin, and its people and minutes in each split."""

    def amount(trials: Sequence[Trial], dataset: str) -> str:
        members = [trial for trial in trials if trial.dataset == dataset]
        minutes = sum(trial.samples.time_s[-1] for trial in members) / 60
        return f"{len({t.person for t in members})}; {minutes:.0f}" if members else "none"

    origins = {trial.dataset: trial.origin for trials in splits for trial in trials}
    return {
        name: [origin, *(amount(part, name) for part in splits)] for name, origin in origins.items()
    }


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([cell.replace("|", "\\|").replace("<", "&lt;") for cell in line] for line in lines)
    return "\n".join("| " + " | ".join(line) + " |" for line in escaped)


def score_table(result: Trained) -> tuple[list[str], list[list[str]]]:
    rows = [
        [dataset, result.amounts[dataset][0], name]
        + [show_figure(name, scores[dataset].get(name)) for scores in result.scores.values()]
        for dataset, figures in result.scores["this model"].items()
        for name in figures
    ]
    return ["Set", "Data", "Figure", *(name.capitalize() for name in result.scores)], rows


def _network(network: Quantized, name: str) -> str:
    inputs, units, _ = shape(network.kernel.blob)
    said = f"`{name}` reads {inputs} inputs into {units} units."
    if network.losses:
        worst = max(0, *network.losses.values())
        said += f" No output lost over {worst:.2f} points to quantizing."
    return said


def _section(result: Trained) -> Iterator[str]:
    packed = result.packed
    yield f"## {Model(packed.wnm).name}"
    yield f"{_network(packed.main, f'{packed.mount}.tflite')} {result.note}".strip()
    outputs = [{"name": name, "unit": "logit"} | MEANINGS[name] for name in packed.main.outputs]
    yield markdown_table(["Output", "Unit", "Meaning"], [list(each.values()) for each in outputs])
    if packed.classes:
        names = ", ".join(f"`{name}`" for name in packed.classes.outputs)
        file = f"{packed.mount}-classes.tflite"
        yield f"{_network(packed.classes, file)} Its logits are of {names}."
    inputs = [
        [each.name, each.meaning, f"{each.knee:g} {each.unit}" if each.knee else "", str(each.zero)]
        for each in INPUTS[packed.mount][: shape(packed.main.kernel.blob)[0]]
    ]
    yield markdown_table(["Input", "Meaning", "Knee", "Zero"], inputs)
    if packed.experimental:
        names = ", ".join(sorted(packed.experimental))
        yield f"Experimental, as no real labels taught them: {names}."
    header = ["Set", "Data", "Training (people; minutes of sensor)", "Validation", "Test"]
    recorded = [[name, *cells] for name, cells in result.amounts.items() if cells[0] != "simulated"]
    yield markdown_table(header, recorded)
    yield "On the test split, through the int8 core:"
    yield markdown_table(*score_table(result))


def model_card(results: Sequence[Trained], seed: int, start_from: str | None) -> str:
    start = "the shipped models" if start_from == "shipped" else "earlier models"
    origin = start if start_from else "scratch"
    used = dict.fromkeys(dataset for result in results for dataset in result.amounts)
    credits = [[name, *SOURCES[name]] for name in used if name in SOURCES]
    parts = [
        "# Model card",
        f"Written by `wheelnode train` with seed {seed}, from {origin}. "
        "These streaming int8 LSTMs tell how a wheelchair is used, for research and self-tracking. "
        "They give no diagnosis, and are known to hold only for people and chairs like those "
        "below. Each also learned from simulation.",
        f"A model takes a row of inputs every {STEP_S} s, and its outputs are about the time "
        f"{MODEL_LAG * STEP_S} s before. `wheelnode.features` gives the rows. {SCALE}",
        *(part for result in results for part in _section(result)),
        "## Data and credit",
        "None of these recordings is part of wheelnode. The labels of the public sets are "
        "model-labelled by rule from sensors, and a few are wrong. Any set not listed is the "
        "trainer's own, with its own labels.",
        markdown_table(["Set", "What it is", "Truth from", "Made by", "Licence"], credits),
    ]
    return "\n\n".join(parts) + "\n"
