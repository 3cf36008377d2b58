"""What a saved fit keeps of a shrunk solution, and the solution from that."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flexdemand.arrays import Floats
from flexdemand.estimators.nonparametric.program import Optimum
from flexdemand.estimators.nonparametric.shrinkage.evidence import KINDS, LIMITS
from flexdemand.estimators.nonparametric.shrinkage.model import ShrunkModel
from flexdemand.estimators.nonparametric.shrinkage.solution import Shrunk
from flexdemand.models.bent_logit import Axes, BentLogit
from flexdemand.models.monomials import Monomials


def saved(solution: Shrunk) -> dict[str, Any]:
    inverse = solution.model.inverse
    form = {"axes": vars(inverse.axes), "exponents": inverse.monomials.exponents, "price_range": inverse.price_range}
    return {"pilot": solution.pilot, "penalty": solution.penalty, "capped": solution.capped} | form


def restored(model: ShrunkModel, optimum: Optimum, found: Mapping[str, Any]) -> Shrunk:
    """A file without a ``price_range`` has no curve in price and no nests of two goods, so they are held at zero."""
    inverse = replace(model.inverse, axes=Axes(**found["axes"]), monomials=Monomials(found["exponents"]))
    pilot, penalty = found["pilot"], found["penalty"]
    if "price_range" in found:
        inverse = replace(inverse, price_range=found["price_range"])
    else:
        optimum = replace(optimum, coefficients=_widened(inverse, optimum.coefficients))
        pilot, penalty = _widened(inverse, pilot), np.insert(penalty, KINDS - 2, [LIMITS[0][0]] * 2)
    return Shrunk(replace(model, inverse=inverse), optimum, pilot, penalty, found.get("capped", False))


def _widened(inverse: BentLogit, coefficients: Floats) -> Floats:
    ends = (len(inverse.monomials) + inverse.curve) * np.arange(1, inverse.goods + 1)
    return np.insert(coefficients, ends.repeat(inverse.pairs.stop - inverse.curve), 0.0)
