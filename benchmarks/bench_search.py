"""How often the default search reaches the best known minimum of the first step, on a dozen varied problems.

The best known is the lowest that the default, or a search from sixty starts and their best's mirror images, reaches.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from timing import Count, timed

import flexdemand as fd

CEREAL = {"linear": "0 + prices", "absorb": ["product_ids"]}
CARS = {"linear": "1 + prices + hpwt + air + mpd + space"}
FOUR, NEGATIVE = "1 + prices + sugar + mushy", {"prices": "negative_lognormal"}
NEVO = {"Intercept": ["income", "age"], "prices": ["income", "income_squared", "child"]}
NEVO |= {"sugar": ["income", "age"], "mushy": ["income", "age"]}
BLP = {"linear": "1 + hpwt + air + mpd + space", "random": "1 + hpwt + air + mpd + space"}
sobol, gauss = partial(fd.Integration, "sobol"), partial(fd.Integration, "gauss")
# Each has its data, its specification, and its integration; None takes the data's own agents.
PROBLEMS = {
    "Nevo's full model": ("nevo", CEREAL | {"random": FOUR, "demographics": NEVO}, None),
    "cereal, four sigmas, Nevo's draws": ("nevo", CEREAL | {"random": FOUR}, None),
    "cereal, four sigmas, 50 draws": ("nevo", CEREAL | {"random": FOUR}, sobol(50)),
    "cereal, correlated, 50 draws": ("nevo", CEREAL | {"random": FOUR, "correlated": True}, sobol(50)),
    "cereal, correlated, Gauss": ("nevo", CEREAL | {"random": "1 + prices + sugar", "correlated": True}, gauss(4)),
    "cereal, two types": ("nevo", CEREAL | {"random": "1 + prices", "types": 2}, gauss(1)),
    "cereal, nests": ("nevo", CEREAL | {"random": "0 + prices + sugar", "nests": "mushy"}, sobol(32)),
    "cereal, lognormal": ("nevo", CEREAL | {"random": "1 + prices", "distributions": NEGATIVE}, sobol(64)),
    "BLP's demand side": ("blp", BLP | {"demographics": {"prices": ["I(1/income)"]}}, None),
    "cars, four sigmas, 100 draws": ("blp", CARS | {"random": "1 + prices + hpwt + space"}, sobol(100)),
    "cars, correlated, Gauss": ("blp", CARS | {"random": "1 + prices", "correlated": True}, gauss(7)),
    "cars, lognormal": ("blp", CARS | {"random": "0 + prices + space", "distributions": NEGATIVE}, gauss(7)),
}


def objectives(name: str) -> pd.Series:
    source, options, integration = PROBLEMS[name]
    agents = fd.load_dataset(f"{source}_agents") if integration is None else None
    data, spec = fd.Markets(fd.load_dataset(f"{source}_products"), agents), fd.Specification(**options)
    found = {}
    thorough = fd.Search(starts=30, seed=1, tolerance=1e-4, max_evaluations=100)
    for kind, arguments in {"one start": {"start": {}}, "default": {}, "thorough": {"search": thorough}}.items():
        seconds, fit = timed(partial(fd.fit_mixed_logit, data, spec, steps=1, integration=integration, **arguments))
        found |= {kind: fit.objective if fit.converged else np.inf, f"{kind}, s": seconds}
    print(name, found, flush=True)
    return pd.Series(found)


def rows() -> Iterator[Count]:
    table = pd.DataFrame({name: objectives(name) for name in PROBLEMS}).T
    best = table[["one start", "default", "thorough"]].min(axis=1)
    for case, kind, target in (
        ("The default search", "default", 11),
        ("One start, as with `start={}`", "one start", 0),
    ):
        missed = table.index[~(table[kind] <= best * (1 + 1e-4))].tolist()
        yield Count(case, len(table) - len(missed), len(table), target, missed, table[f"{kind}, s"].sum())
