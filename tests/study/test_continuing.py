"""New logs are added to a stored analysis, and give just what analysing them all would."""

import shutil

import pandas as pd
import pytest

from support.days import DAY_S, joined
from wheelnode.analysis import analyze
from wheelnode.device.serial import sync_logs
from wheelnode.simulation import practice, simulate
from wheelnode.study import Study
from wheelnode.virtual import VirtualNode


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Over three days, with enough wheeling in each to fill a file."""
    folder = tmp_path_factory.mktemp("node")
    spell = simulate(practice(3, duration_s=1500), "wheel").recording()
    settings = {"mount": "wheel", "participant": "P01", "wheel_diameter_mm": 610, "timezone": "UTC"}
    with VirtualNode(folder, joined(*[spell, DAY_S / 2] * 8), settings, card_mb=256) as node:
        node.play(3.6 * DAY_S)
        sync_logs(node.port, folder / "logs")
    return sorted((folder / "logs").glob("*.wnl"))


@pytest.mark.parametrize("corrected", [{}, {"wheel_diameter_m": 0.5}])
def test_a_new_log_gives_what_all_would_and_old_ones_are_read_only_if_needed(
    tmp_path, logs, monkeypatch, corrected
):
    def analysed(name, files):
        (card := tmp_path / "card").mkdir(exist_ok=True)
        for file in files:
            shutil.copy(file, card)
        study = Study(tmp_path / name)
        study.import_logs(card)
        if corrected and not study.placements()[0].corrections:
            study.correct(study.placements()[0], "measured again", **corrected)
        return study.usage()[0]

    analysed("grown", logs[:-1])
    read, run_log = [], analyze.run_log
    monkeypatch.setattr(analyze, "run_log", lambda *x: read.append(len(x[0].files)) or run_log(*x))
    grown = analysed("grown", logs)
    assert (read[-1] < len(logs)) == (not corrected)

    whole = analysed("whole", logs)
    assert grown.totals.quarters == whole.totals.quarters
    for name in ("spans_ms", "start", "settings", "absent", "warnings", "node_only_ms"):
        assert getattr(grown, name) == getattr(whole, name)
    assert len(whole.tables["pushes"]) > 50
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(grown.tables[name], table, check_exact=True)
