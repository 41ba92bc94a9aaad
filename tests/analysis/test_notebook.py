"""What Python's users get beside the tables, and the examples that show it."""

import runpy
from pathlib import Path

import matplotlib
import pytest

import wheelnode
from support.reports import recording

matplotlib.use("agg")
EXAMPLES = Path(__file__).parents[2] / "examples"


def test_an_analysis_shows_itself_and_its_names_stay_text():
    source = recording()
    source.name = "<b id=made>"
    page = wheelnode.analyze(source, "wheel")._repr_html_()
    assert "<th>pushes</th>" in page
    assert "the wheel diameter was not given" in page
    assert source.name not in page


def test_the_plots_have_the_samples_and_the_days():
    analysis = wheelnode.analyze(recording().to_frame(), "wheel", wheel_diameter_m=0.6)
    accel, _ = analysis.plot_signals(10, 20).axes
    assert accel.lines[0].get_xdata()[[0, -1]] == pytest.approx([10, 20], abs=0.03)
    heights = [panel.patches[0].get_height() for panel in analysis.plot_days().axes]
    assert heights[2:] == [analysis.summary[name] for name in ("distance_m", "bouts", "pushes")]
    with pytest.raises(wheelnode.SettingError, match="no samples"):
        analysis.plot_signals(500)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("recording", "pushes in"),
        ("cohort", "training"),
        ("clinic_test", "own chair"),
        ("stream_tflite", "LiteRT agrees with analyze"),
    ],
)
def test_an_example_runs(name, printed, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert printed in capfd.readouterr().out
