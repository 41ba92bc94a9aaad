"""Long recordings made of short ones with rests between, and what a node makes of them."""

import json
import struct
from datetime import timedelta

import numpy as np

from support.radios import pair
from wheelnode.analysis.measures import summary_of
from wheelnode.device.battery_life import Usage
from wheelnode.device.serial import Connection, sync_logs
from wheelnode.readers.logs import Begin, Feed, Note, Rest, read_logs
from wheelnode.recording import ArrayRecording, Samples
from wheelnode.simulation import day, simulate
from wheelnode.virtual import VirtualNode
from wheelnode_fw.formats import link, log

HOUR_S = 3600
DAY_S = 86_400
# The virtual sensor interpolates over up to half a second, so a rest needs few rows.
_REST_STEP_S = 0.4
# A node listens until then for having been switched on and paired, which is no daily cost.
_PAIRED_S = 200
# An armed ST sensor stays at full power for so long.
_BEFORE_DOZING_S = 118


def joined(*parts, rest_step_s=_REST_STEP_S):
    """Each part is a recording, or the seconds of a rest in the pose of the recording before it."""
    recordings = [part.samples for part in parts if isinstance(part, ArrayRecording)]
    bias_dps = np.median(recordings[0].gyro_dps[:50], axis=0)
    pose_g = np.median(recordings[0].accel_g[:50], axis=0)
    blocks, now_s = [], 0.0
    for part in parts:
        if isinstance(part, ArrayRecording):
            time_s = part.samples.time_s
            values = np.hstack([part.samples.accel_g, part.samples.gyro_dps])
            pose_g = np.median(values[-50:, :3], axis=0)
            length_s = time_s[-1] + 0.02
        else:
            time_s = np.arange(0, part - 0.01, rest_step_s)
            values = np.tile([*pose_g, *bias_dps], (len(time_s), 1))
            length_s = part
        blocks.append((time_s + now_s, values.astype(np.float32)))
        now_s += length_s
    time_s, values = (np.concatenate(column) for column in zip(*blocks, strict=True))
    samples = Samples(time_s, values[:, :3], values[:, 3:])
    return ArrayRecording(name="joined", start=None, has_gyro=True, warnings=[], samples=samples)


def typical_day(seed, mount, hours=11):
    """A parked hour, the seated hours, and a night that runs a little past the 24th hour."""
    simulated = simulate(day(seed, hours=hours), mount)
    settings = {"mount": mount, "side": simulated.side}
    if mount == "wheel":
        settings["wheel_diameter_mm"] = round(simulated.wheel_diameter_m * 1000)
        settings["track_mm"] = round(simulated.track_m * 1000)
    return joined(HOUR_S, simulated.recording(), (23 - hours) * HOUR_S + 60), settings


def synced(node, folder):
    result = sync_logs(node.port, folder / "logs")
    return result, read_logs(folder / "logs")


def sampled_s(logs):
    feeds = (event for event in logs.replay() if isinstance(event, Feed))
    return sum(int(feed.intervals_us.sum(dtype=np.int64)) for feed in feeds) / 1e6


def counted_day(folder, board, recording, settings, until_s, processor=None):
    """A paired node's summary, its time in each state, and how often it started."""
    options = {"board": board, "card_mb": 256, "chips": {"processor": processor}}
    with VirtualNode(folder, recording, settings, **options) as node:
        pair(node)
        node.play(_PAIRED_S, wake=False)
        pairing_us = node.usage["listening_us"]
        node.play(until_s)
        result, logs = synced(node, folder)
    usage = dict(node.usage)
    usage["listening_us"] -= pairing_us
    usage["light_sleep_us"] += pairing_us
    spans = np.array(spans_s(node, logs)[0])
    gaps_s = spans[1:, 0] - spans[:-1, 1]
    alert_s = float(np.minimum(gaps_s[gaps_s > 0.3], _BEFORE_DOZING_S).sum())
    counted = Usage.counted(usage, sampled_s(logs), alert_s)
    return summary_of(result.totals), counted, usage["boots"]


def true_time(node):
    """Now, for a node whose `play` has just returned."""
    return node.start_utc + timedelta(seconds=node.time_s)


def clock_ahead_s(node):
    """For a node whose `play` has just returned, as a sync would take some of its time."""
    with Connection(node.port) as connection:
        return connection.request_json(link.HELLO)["utc_us"] / 1e6 - true_time(node).timestamp()


def spans_s(node, logs):
    """The stretches with samples, and those counted as still, in seconds of the recording."""
    sampled, still, now_s = [], [], None
    for event in logs.replay():
        if isinstance(event, Begin | Feed):
            now_s = event.time_us / 1e6 - node.start_utc.timestamp()
        if isinstance(event, Feed):
            sampled.append((now_s, now_s + int(event.intervals_us[1:].sum(dtype=np.int64)) / 1e6))
        elif isinstance(event, Rest):
            still.append((now_s, now_s + event.duration_ms / 1000))
    return sampled, still


def overlap_s(spans, start_s, end_s):
    return sum(max(min(last, end_s) - max(first, start_s), 0) for first, last in spans)


def event_names(logs):
    notes = (event for event in logs.replay() if isinstance(event, Note))
    return [json.loads(note.payload)["event"] for note in notes if note.kind == log.EVENT]


def set_clock(node, off_by_s=0):
    """Sets the node to the true time of its virtual world."""
    utc_us = round((true_time(node).timestamp() + off_by_s) * 1e6)
    with Connection(node.port) as connection:
        connection.request(link.SET_CLOCK, struct.pack(link.CLOCK_CHANGE, utc_us))
