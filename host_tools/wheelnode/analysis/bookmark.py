"""The state of a pass over samples, from which a later pass can go on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bookmark:
    """Made while the chair rests, so that no bout, turn or stretch lies across it."""

    after_us: int  # The last sample that was fed, from the recording's first.
    seam_ms: int  # On the clock of the totals. Each event lies wholly on one side of it.
    runs: int  # Unbroken runs of samples so far.
    state_hex: str  # From `Core.save`.
    totals_hex: str
