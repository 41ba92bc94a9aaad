"""How far one machine goes: the most batches a second, and the delay of a long day's analysis."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import httpx2

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.serving import PHONE, Server, batch, bearer, pushing, seconds, stale, wait_until
from wheelnode.server.tokens import add_token

FLAT_OUT_S = 20
LARGEST_BATCH_S = 200


def flat_out(folder: Path) -> None:
    with Server(folder) as server, pushing(server, 100, period_s=0) as phones:
        wait_until(lambda: all(phone.acknowledged for phone in phones))
        before = sum(len(phone.acknowledged) for phone in phones)
        time.sleep(FLAT_OUT_S)
        taken = sum(len(phone.acknowledged) for phone in phones) - before
    print(f"{taken / FLAT_OUT_S:.0f} batches a second, each of one second at 50 Hz")


def long_day(folder: Path) -> None:
    with Server(folder) as server, httpx2.Client(trust_env=False, timeout=60) as client:
        headers = bearer(add_token(server.study, "P01", PHONE)[1])

        def send(first_s: int, count_s: int) -> None:
            body = json.dumps(batch(seconds(first_s, count_s)))
            url = f"{server.url}/api/v1/batches"
            while (reply := client.post(url, content=body, headers=headers)).status_code == 429:
                time.sleep(1)
            reply.raise_for_status()

        sent_s = 0
        for hours in (0.5, 8):
            while sent_s < hours * 3600:
                send(sent_s, LARGEST_BATCH_S)
                sent_s += LARGEST_BATCH_S
            wait_until(lambda: not stale(server.study))
            send(sent_s, 1)
            sent_s, begun = sent_s + 1, time.monotonic()
            wait_until(lambda: not stale(server.study))
            print(f"{hours} hours into a day, analysed in {time.monotonic() - begun:.1f} s")


if __name__ == "__main__":
    for measure in (flat_out, long_day):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch) / "study")
        print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
