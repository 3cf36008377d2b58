"""A licence holder's tables, which take the place of a stand-in."""

from pathlib import Path

import pandas as pd

from flexdemand.data.reading import read_table

# A job gets a user's file as its path, but one that began as a copy of our own results as a frame.
Extract = Path | pd.DataFrame


def extract_table(given: Extract) -> pd.DataFrame:
    return given if isinstance(given, pd.DataFrame) else read_table(given)
