"""Every release must open the studies of earlier ones. Add an archive for each new version.

Each has a simulated participant with a log, and a corrected one with only a node's totals.
"""

import shutil
from pathlib import Path

import pytest

from support.studies import status
from wheelnode.study import Study
from wheelnode.study.index import MIGRATIONS


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_study_of_each_version_opens_and_can_be_analysed_again(tmp_path, version):
    shutil.unpack_archive(Path(__file__).with_name(f"version-{version}.zip"), tmp_path)
    study = Study(tmp_path, create=False)
    assert study.participants() == ["sim-01", "sim-02", "sim-20"]
    assert study.day_marks(status("sim-20")) == {20_514: 7}
    study.correct(study.placements("sim-01")[0], "to read its log again", wheel_diameter_m=0.6)

    logged, pulled = study.usage()
    assert {origin.link for origin in logged.origins.values()} == {"log"}
    assert logged.totals.summary()["recorded_s"] == pytest.approx(27.4, abs=0.5)
    assert [(label.name, label.value) for label in logged.labels] == [("trial", "before")]
    assert (pulled.placement.participant, pulled.placement.timezone) == ("sim-02", "Asia/Tokyo")
    assert (pulled.totals.summary()["pushes"], pulled.totals.summary()["distance_m"]) == (40, 80)
