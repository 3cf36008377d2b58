"""Reading a user's table from a file."""

from pathlib import Path

import pandas as pd

from flexdemand.errors import InputError


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a CSV or Parquet file."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    frame = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    frame.attrs["source"] = path.name
    return frame
