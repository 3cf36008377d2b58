"""Parquet and Feather files."""

from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flexdemand.data.limits import require_bytes, require_shape


def parquet_frame(file: BinaryIO, source: str) -> pd.DataFrame:
    reader = pq.ParquetFile(file)
    facts = reader.metadata
    require_shape(facts.num_rows, facts.num_columns, source)
    require_bytes(sum(facts.row_group(number).total_byte_size for number in range(facts.num_row_groups)))
    return _frame(reader.read())


def feather_frame(file: BinaryIO, source: str) -> pd.DataFrame:
    reader = pa.ipc.open_file(file)
    # The file does not record its length, so its batches are counted one at a time.
    rows = 0
    for number in range(reader.num_record_batches):
        require_shape(rows := rows + reader.get_batch(number).num_rows, len(reader.schema), source)
    return _frame(reader.read_all())


def _frame(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    return frame.reset_index([name for name in frame.index.names if name and name not in frame.columns])
