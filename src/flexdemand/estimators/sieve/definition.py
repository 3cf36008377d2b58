"""All that defines a sieve estimator, from which a fit or a saved one builds its search."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flexdemand.data.formulas import squeezed
from flexdemand.errors import InputError, require_count, require_instance
from flexdemand.estimators.gmm.options import Search
from flexdemand.estimators.joint import joint_problem
from flexdemand.estimators.sieve.options import Sieve
from flexdemand.estimators.sieve.search import SieveSearch
from flexdemand.estimators.sieve.structure import parametric_structure, random_terms, sigma
from flexdemand.estimators.structure import Structure

DEFAULT_STARTS = {"best": 4, "paper": 1}


@dataclass(frozen=True)
class SieveDefinition:
    """With a structure, all that defines a sieve estimator."""

    degree: int
    sieve: Sieve = field(default_factory=Sieve)
    weighting: str = "pooled"
    steps: int = 1
    fixed: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_count("degree", self.degree, 0)
        require_count("steps", self.steps)
        if self.degree == 1:
            raise InputError(
                "No sieve of degree 1 but the base has mean zero. Use 2 or more, or 0 for the base itself."
            )
        require_instance(self.sieve, Sieve)

    def build(self, structure: Structure, search: Search | None = None) -> SieveSearch:
        """The checked problem, not yet solved. The structure's tastes are replaced."""
        require_instance(search or Search(), Search)
        names, spec, sieve = random_terms(structure), structure.spec, self.sieve
        if not names:
            raise InputError("A sieve needs a random coefficient. Name one in `random`, as in random='0 + prices'.")
        if spec.types is not None:
            raise InputError("A sieve has a density, not discrete `types`. Use fit_mixed_logit for those.")
        if spec.shared_sigma:
            raise InputError("A sieve gives each random coefficient its own scale. Leave out `shared_sigma`.")
        if spec.correlated and sieve.base != "normal":
            raise InputError("Uniform tastes cannot be `correlated`. Leave that out: the sieve correlates them anyway.")
        size = sieve.size(len(names), self.degree, bool(spec.signs))
        shapes, fixed = split_shapes(self.fixed, "fixed")
        fixed |= {sigma(name): value for name, value in ({} if sieve.scale is None else sieve.scale).items()}
        sieve.given_scales(names)
        structure = parametric_structure(structure, sieve.base, size, fixed)
        problem, search = (
            joint_problem(structure, fixed, self.weighting),
            search or Search(starts=DEFAULT_STARTS[sieve.path]),
        )
        found = SieveSearch(problem, sieve, size, search, shapes)
        if self.degree:
            found.require_order(self.degree)
        if shapes:
            top = found.at_degree(self.degree, np.ones(len(names))) if self.degree else problem
            top.structure.arrange(shapes, "fixed")
        return found


def split_shapes(values: Mapping[str, float], role: str) -> tuple[dict[str, float], dict[str, float]]:
    """A user's values for shapes, and those for the parametric fit, where a scale is a sigma.

    They go by their spelling, since a degree's parameters are not made until the search reaches it.
    """
    if not hasattr(values, "items"):
        raise InputError(f"{role} must map labels to numbers, as in {{'sigma[prices]': 1.0}}.")
    shapes = {label: value for label, value in values.items() if squeezed(label).startswith("shape[")}
    others = {str(k).replace("scale[", "sigma[", 1): value for k, value in values.items() if k not in shapes}
    return shapes, others
