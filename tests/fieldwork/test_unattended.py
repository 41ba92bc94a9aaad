"""`pull --every`, as a service on a computer at home."""

import subprocess
import sys

import pytest

from support.days import DAY_S, joined
from support.nodes import virtual_node
from support.radios import folder_of, pair, press
from support.reports import recording
from support.serving import wait_until
from wheelnode.device.serial import sync_logs
from wheelnode.study import Study


@pytest.mark.release
def test_a_week_with_two_days_away_and_two_kills_ends_with_every_day_exact(tmp_path):
    study, in_range = Study(tmp_path / "study"), tmp_path / "in-range"
    words = ["--study", study.folder, "--every", "0.02", "--keep-clock", "--virtual", in_range]

    def start():
        return subprocess.Popen([sys.executable, "-m", "wheelnode", "pull", *words])

    def filed():
        return {q: row for each in study.usage("P01") for q, row in each.totals.quarters.items()}

    with virtual_node(
        tmp_path / "node", joined(*[recording(), DAY_S] * 7), {"participant": "P01"}
    ) as node:
        pair(node)
        service = start()
        try:
            for day in range(1, 8):
                in_range.unlink(missing_ok=True)
                node.play(day * DAY_S - 300)
                if day in (3, 4):
                    continue
                in_range.symlink_to(folder_of(node))
                press(node)
                if day in (2, 5):  # Once as the visit begins, and once with days left to fetch.
                    held = len(filed())
                    wait_until(lambda: day == 2 or len(filed()) > held, 90)  # noqa: B023
                    service.kill()
                    service.wait()
                    node.play(node.time_s + 30)
                    press(node)
                    service = start()
                wait_until(lambda: study.placements() and len(filed()) >= 96 * day, 90)  # noqa: B023
            assert service.poll() is None
        finally:
            service.kill()
            service.wait()
        counted = sync_logs(node.port, tmp_path / "logs").totals.quarters
    *ended, _ = sorted(counted)
    assert len(ended) >= 7 * 96 - 1
    kept = filed()
    assert [kept[quarter] for quarter in ended] == [counted[quarter] for quarter in ended]
