"""Public data sets, read from the files that PyBLP ships."""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

from flexdemand.errors import require_choice

DATASETS = ("nevo_products", "nevo_agents", "blp_products", "blp_agents", "petrin_products", "petrin_agents")


def dataset_path(name: str) -> Path:
    require_choice("The data set", name, DATASETS)
    # Found through the package's metadata, because importing PyBLP takes seconds.
    return Path(str(distribution("pyblp").locate_file(f"pyblp/data/{name}.csv")))


def load_dataset(name: str) -> pd.DataFrame:
    """Nevo's (2000) cereals, Berry, Levinsohn and Pakes's (1995) automobiles or Petrin's (2002), as PyBLP has them.

    ``name`` is ``"nevo_products"``, ``"blp_products"`` or ``"petrin_products"``, or the same with ``_agents``.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.load_dataset("nevo_products").shape
    (2256, 30)
    """
    frame = pd.read_csv(dataset_path(name))
    frame.attrs["source"] = f"{name}.csv"
    return frame
