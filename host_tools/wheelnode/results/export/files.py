"""Writes a table a piece at a time, as CSV or Parquet, with the dictionary's columns and types."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv, parquet

from wheelnode.results.export.dictionary import Column

FORMATS = ("csv", "parquet")
_TYPES = {"text": pa.string(), "date": pa.date32(), "true/false": pa.bool_(), "count": pa.int64()}
_FORMULA = r"^([\t\r\n]|\s*[-=+@])"


def _array(rows: pd.DataFrame, field: pa.Field, is_csv: bool) -> pa.Array:
    if field.name not in rows or rows[field.name].isna().all():
        return pa.nulls(len(rows), field.type)
    is_exact = field.type != pa.float64()  # A measure may lose digits past 2**53; a count may not.
    values = pa.array(rows[field.name], from_pandas=True).cast(field.type, safe=is_exact)
    if is_csv and field.type == pa.string():
        # A spreadsheet would run such a cell, in quotes or not.
        return compute.replace_substring_regex(values, _FORMULA, r"'\1")
    return values


@contextmanager
def table_writer(
    path: Path, columns: Sequence[Column], *, is_csv: bool = False
) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Gives a function that appends rows. A column that they lack is left empty."""
    schema = pa.schema([(column.name, _TYPES.get(column.unit, pa.float64())) for column in columns])
    is_csv = is_csv or path.suffix == ".csv"
    with path.open("wb") as file:
        if is_csv:
            file.write(",".join(schema.names).encode() + b"\n")
            options = csv.WriteOptions(include_header=False)
            writer = csv.CSVWriter(file, schema, write_options=options)
        else:
            writer = parquet.ParquetWriter(file, schema, compression="zstd")

        def append(rows: pd.DataFrame) -> None:
            writer.write_table(pa.table([_array(rows, f, is_csv) for f in schema], schema=schema))

        with writer:
            yield append
