"""What `combine` finds for a wrist and a wheel, kept until either is analysed again."""

import pandas as pd

from wheelnode.analysis.combine.combined import combined_of, joint_pushes
from wheelnode.errors import InputError
from wheelnode.study.entries import Placement
from wheelnode.study.folder import Study
from wheelnode.study.stored_record import as_parquet, from_parquet

_BOTH = "SELECT fingerprint FROM analyses WHERE placement IN (?, ?) ORDER BY placement"


def pushes_of(study: Study, wheel: Placement, wrist: Placement) -> pd.DataFrame:
    """The pushes that `combine` finds, cached. Raises InputError if the two cannot be combined."""
    pair = [wheel.id, wrist.id]
    with study.index.reading() as db:
        query = "SELECT parquet, why_not FROM joint_pushes WHERE wheel = ? AND wrist = ?"
        kept, before = db.execute(query, pair).fetchone(), db.execute(_BOTH, pair).fetchall()
    if not kept:
        on_wrist, on_wheel = study.analysis(wrist), study.analysis(wheel)
        try:
            both = combined_of(on_wrist, on_wheel)
            kept = as_parquet(joint_pushes(both.pushes, on_wheel.pushes, both.stretches)), None
        except InputError as error:
            kept = None, str(error)
        with study.index.writing() as db:
            if len(before) == 2 and db.execute(_BOTH, pair).fetchall() == before:
                db.execute("REPLACE INTO joint_pushes VALUES (?, ?, ?, ?)", [*pair, *kept])
    if kept[1]:
        raise InputError(kept[1])
    return from_parquet(kept[0])
