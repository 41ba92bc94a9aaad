"""Tables of events as Parquet, in small groups of rows: pandas' own way needs 8 MB a week."""

import io
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

_GROUP_ROWS = 8192


def to_parquet(table: pd.DataFrame) -> bytes:
    rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    parquet.write_table(rows, out := io.BytesIO(), _GROUP_ROWS, use_dictionary=False)
    return out.getvalue()


def pieces_of(content: bytes) -> Iterator[pd.DataFrame]:
    """An empty table gives one piece, which has its columns."""
    file = parquet.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    for group in range(file.num_row_groups):
        yield file.read_row_group(group, use_threads=False).to_pandas(use_threads=False)
