"""The page with which `train` ends: scores and plots, on what the models never saw."""

from collections.abc import Sequence

import numpy as np

from wheelnode.results.report.blocks import Bar, Chart, Line, Plot, Section, Table, Text
from wheelnode.results.report.pages import plain_page
from wheelnode_fw.formats.model import Model
from wheelnode_train.card import Trained, score_table
from wheelnode_train.scoring import Scored, by_set, show_figure
from wheelnode_train.targets import push_times_s

_CHARTED = ("moving", "push error", "false pushes an hour", "false movement")


def push_curves(scored: Sequence[Scored]) -> list[Plot]:
    """For each set, a plot of cumulative pushes in the recording with the most labelled pushes."""
    plots = []
    for dataset, members in by_set(scored).items():
        best = max(members, key=lambda each: len(push_times_s(each.trial.reference)))
        true_s, found_s = push_times_s(best.trial.reference), best.push_times_s
        if len(true_s) and len(found_s):
            is_scored = best.trial.columns["push_scored"] > 0
            found_s = found_s[np.interp(found_s, best.trial.columns["time_s"], is_scored) > 0]
            lines = [
                Line(name, [(float(at_s), count) for count, at_s in enumerate(times_s, 1)])
                for name, times_s in (("Found", found_s), ("Labelled", true_s))
            ]
            title = f"Pushes so far: {dataset}, {best.trial.person}, {best.trial.task}"
            plots.append(Plot(title, "Seconds", "Pushes", lines))
    return plots


def _section(result: Trained) -> Section:
    section = Section(Model(result.packed.wnm).name, [Text(result.note)] if result.note else [])
    section.tables.append(Table("On the test split, through the int8 core", *score_table(result)))
    for name in _CHARTED:
        bars = [
            Bar(f"{dataset}, {model}", value, show_figure(name, value), model == "this model")
            for dataset in result.scores["this model"]
            for model, scores in result.scores.items()
            if (value := scores[dataset].get(name)) is not None
        ]
        if len(bars) > 1:
            section.charts.append(Chart(name.capitalize(), ("Set", name.capitalize()), bars))
    if result.losses:
        line = Line("Loss", list(enumerate(result.losses)))
        section.plots.append(Plot("Loss on the validation split", "Epoch", "Loss", [line]))
    section.plots += result.curves
    return section


def scores_page(results: Sequence[Trained]) -> str:
    about = "Every score is on people whom the model never saw. Simulated sets are named so."
    return plain_page("Scores of the trained models", about, [_section(each) for each in results])
