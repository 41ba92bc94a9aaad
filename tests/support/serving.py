"""`wheelnode serve` as a process on loopback, and phones that push to it."""

import http.client
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from wheelnode.server.tokens import add_token
from wheelnode.study import Study, analyses

PHONE = {"mount": "frame", "timezone": "Europe/Oslo", "propulsion": "powered"}
NOON_NS = 1_772_449_200 * 10**9  # In Oslo, on 2 March 2026.
RATE_HZ = 50
_PROGRAM = "from wheelnode.cli.main import run; run()"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def readings(name, time_ns, values):
    rows = zip(np.asarray(time_ns).tolist(), np.asarray(values).tolist(), strict=True)
    keys = ["pressure"] if name == "barometer" else "xyz"
    return [{"name": name, "time": t, "values": dict(zip(keys, v, strict=True))} for t, v in rows]


def batch(payload, session="one", number=0):
    return {"messageId": number, "sessionId": session, "deviceId": "device", "payload": payload}


def rocking(time_s):
    """Acceleration in m/s2 and rotation in rad/s, which differ from one sample to the next."""
    waves = np.sin(np.asarray(time_s)[:, None] * [1.1, 1.7, 2.3, 2.9, 3.7, 4.3]).round(7)
    return waves[:, :3] + [0, 0, 9.8], waves[:, 3:] / 4


def seconds(first_s, count_s=1):
    """The readings of so many seconds of `rocking`."""
    index = np.arange(first_s * RATE_HZ, (first_s + count_s) * RATE_HZ)
    time_ns, (accel, gyro) = NOON_NS + index * (10**9 // RATE_HZ), rocking(index / RATE_HZ)
    return readings("totalacceleration", time_ns, accel) + readings("gyroscope", time_ns, gyro)


class Server:
    """`cpu_s` is what its ended processes used, and `said()` all that they wrote."""

    def __init__(self, folder, *options, stall_s=None):
        self.study, self.port, self.cpu_s = Study(folder), 0, 0.0
        self._options = options
        self._log = folder.with_suffix(".log")
        self.temporary = folder.with_suffix(".tmp")
        self.temporary.mkdir(exist_ok=True)
        hurried = f"from wheelnode.server import connections; connections.STALL_S = {stall_s}; "
        self._program = hurried + _PROGRAM if stall_s else _PROGRAM

    def __enter__(self):
        arguments = ["serve", self.study.folder, "--port", str(self.port), *self._options]
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-c", self._program, *arguments],
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"TMPDIR": str(self.temporary)},
            )
        self.url = self._process.stdout.readline().decode().strip()
        assert self.url, self.said()
        self.port = int(self.url.rpartition(":")[2])
        return self

    def __exit__(self, *_):
        if self._process.returncode is None:
            self.stop(signal.SIGTERM)

    def stop(self, how):
        self._process.send_signal(how)
        usage = os.wait4(self._process.pid, 0)[2]
        self.cpu_s += usage.ru_utime + usage.ru_stime
        os.set_blocking(self._process.stdout.fileno(), False)
        with self._process.stdout as output, self._log.open("ab") as log:
            log.write(output.read() or b"")
        self._process.poll()

    def said(self):
        return self._log.read_text()


@dataclass
class Phone:
    """Sends a second of samples at a time, and never sends one again."""

    code: str
    token: str
    acknowledged: list = field(default_factory=list)
    waits_s: list = field(default_factory=list)
    refusals: list = field(default_factory=list)
    unanswered: int = 0

    def push(self, port, stop, period_s, offset_s):
        link = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        second, begun = 0, time.monotonic() + offset_s
        while not stop.wait(max(0, begun + second * period_s - time.monotonic())):
            body, asked = _body(second), time.monotonic()
            try:
                link.request("POST", "/api/v1/batches", body, bearer(self.token))
                reply = link.getresponse()
                text = reply.read()
            except (OSError, http.client.HTTPException):
                link.close()
                self.unanswered += 1
            else:
                self.waits_s.append(time.monotonic() - asked)
                if reply.status == 200:
                    self.acknowledged.append(second)
                else:
                    self.refusals.append(text)
            second += 1
        link.close()


@cache
def _body(second):
    return json.dumps(batch(seconds(second), number=second)).encode()


@contextmanager
def pushing(server, count, period_s=1.0):
    codes = [f"P{number:03}" for number in range(count)]
    phones = [Phone(code, add_token(server.study, code, PHONE)[1]) for code in codes]
    stop = threading.Event()
    threads = [
        threading.Thread(target=phone.push, args=[server.port, stop, period_s, at / count])
        for at, phone in enumerate(phones)
    ]
    for thread in threads:
        thread.start()
    try:
        yield phones
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def wait_until(is_done, timeout_s=300):
    end = time.monotonic() + timeout_s
    while not is_done():
        assert time.monotonic() < end
        time.sleep(0.2)


def stale(study):
    placements = study.placements()
    with study.index.reading() as db:
        return analyses.stale_jobs(db, placements)
