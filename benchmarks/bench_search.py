"""How often the default search reaches the best known minimum of the first step, on a dozen varied problems.

``best_minima.json`` has the lowest objective yet seen on each. Run this file to search again from sixty starts and
their best's mirror images, which takes ten minutes, and to record any that is lower.
"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Count, timed

import flexdemand as fd

BEST = Path(__file__).with_name("best_minima.json")
CEREAL = {"linear": "0 + prices", "absorb": ["product_ids"]}
CARS = {"linear": "1 + prices + hpwt + air + mpd + space"}
FOUR, NEGATIVE = "1 + prices + sugar + mushy", {"prices": "negative_lognormal"}
NEVO = {"Intercept": ["income", "age"], "prices": ["income", "income_squared", "child"]}
NEVO |= {"sugar": ["income", "age"], "mushy": ["income", "age"]}
INCOME = {"Intercept": ["income"], "prices": ["income"]}
BLP = {"linear": "1 + hpwt + air + mpd + space", "random": "1 + hpwt + air + mpd + space"}
sobol, gauss = partial(fd.Integration, "sobol"), partial(fd.Integration, "gauss")
# Each has its data, its specification, and its integration; None takes the data's own agents.
PROBLEMS = {
    "Nevo's full model": ("nevo", CEREAL | {"random": FOUR, "demographics": NEVO}, None),
    "cereal, four sigmas, Nevo's draws": ("nevo", CEREAL | {"random": FOUR}, None),
    "cereal, demographics, 40 draws": ("nevo", CEREAL | {"random": FOUR, "demographics": NEVO}, sobol(40)),
    "cereal, correlated, 50 draws": ("nevo", CEREAL | {"random": FOUR, "correlated": True}, sobol(50)),
    "cereal, correlated, Gauss": ("nevo", CEREAL | {"random": "1 + prices + sugar", "correlated": True}, gauss(4)),
    "cereal, nests": ("nevo", CEREAL | {"random": "0 + prices + sugar", "nests": "mushy"}, sobol(32)),
    "cereal, lognormal": (
        "nevo",
        CEREAL | {"random": "1 + prices", "distributions": NEGATIVE, "demographics": INCOME},
        None,
    ),
    "BLP's demand side": ("blp", BLP | {"demographics": {"prices": ["I(1/income)"]}}, None),
    "cars, four sigmas, 100 draws": ("blp", CARS | {"random": "1 + prices + hpwt + space"}, sobol(100)),
    "cars, two types": ("blp", CARS | {"random": "1 + prices", "types": 2}, gauss(1)),
    "cars, correlated, Gauss": ("blp", CARS | {"random": "1 + prices", "correlated": True}, gauss(7)),
    "cars, lognormal": ("blp", CARS | {"random": "0 + prices + space", "distributions": NEGATIVE}, gauss(7)),
}


def objective(name: str, **arguments) -> tuple[float, float]:
    """The seconds that a search takes, and the minimum that it reaches."""
    source, options, integration = PROBLEMS[name]
    agents = fd.load_dataset(f"{source}_agents") if integration is None or "demographics" in options else None
    data, spec = fd.Markets(fd.load_dataset(f"{source}_products"), agents), fd.Specification(**options)
    seconds, fit = timed(partial(fd.fit_mixed_logit, data, spec, steps=1, integration=integration, **arguments))
    return seconds, fit.objective if fit.converged else np.inf


def rows() -> Iterator[Count]:
    searches = {"The default": ({}, 11), "One start, as with `start={}`": ({"start": {}}, 0)}
    found = {case: [objective(name, **options) for name in PROBLEMS] for case, (options, _) in searches.items()}
    seconds, minima = np.transpose(list(found.values()), (2, 0, 1))
    best = np.minimum(pd.Series(json.loads(BEST.read_text(encoding="utf-8")))[list(PROBLEMS)], minima.min(axis=0))
    for (case, (_, target)), times, reached in zip(searches.items(), seconds, minima, strict=True):
        missed = best.index[~(reached <= best * (1 + 1e-4))].tolist()
        yield Count(case, len(best) - len(missed), len(best), target, missed, times.sum())


if __name__ == "__main__":
    known = json.loads(BEST.read_text(encoding="utf-8"))
    for problem in sys.argv[1:] or PROBLEMS:
        lowest = objective(problem, search=fd.Search(starts=30, seed=1, tolerance=1e-4, max_evaluations=100))[1]
        known[problem] = min(known.get(problem, np.inf), lowest)
        BEST.write_text(json.dumps(known, indent=1) + "\n", encoding="utf-8")
