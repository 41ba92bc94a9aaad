"""A phone whose batches go straight into a study's file, as hours of JSON would take too long."""

import numpy as np

from support.serving import NOON_NS, batch, seconds
from wheelnode.readers import push_file
from wheelnode.server.messages import Batch
from wheelnode.server.phones import take_batch
from wheelnode.server.tokens import add_token, holder_of


class Phone:
    def __init__(self, study, trial, **settings):
        self.study, self._samples = study, trial.recording().samples
        token = add_token(study, "P01", {"mount": "frame", "timezone": "UTC"} | settings)[1]
        take_batch(study, holder_of(study, token), Batch(**batch(seconds(0))))
        self.path = study.placements()[0].folder / push_file.FILE_NAME
        self.path.write_bytes(b"")

    def push(self, first_s, end_s, has_gyro=True):
        """A batch a second. As on a real phone, the gyro keeps times of its own."""
        samples = self._samples
        edges = samples.time_s.searchsorted(np.arange(first_s, end_s + 1))
        with self.path.open("ab") as file:
            for second in map(slice, edges, edges[1:]):
                times_ns = (np.rint(samples.time_s[second] * 1e9).astype(int) + NOON_NS).tolist()
                accel = (samples.accel_g[second] * 9.80665).tolist()
                gyro = np.radians(samples.gyro_dps[second]).tolist() if has_gyro else []
                readings = [(at, 0, *axes) for at, axes in zip(times_ns, accel, strict=True)]
                readings += [(at + 7_000_000, 3, *x) for at, x in zip(times_ns, gyro, strict=False)]
                file.write(push_file.pack_frame(sorted(readings)))
