"""The synergies whose estimates must not be taken at face value."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from flexdemand.errors import listing
from flexdemand.estimators.choice_sets import Review
from flexdemand.estimators.structure import Structure
from flexdemand.models.synergies import Synergies


def review_synergies(structure: Structure, estimates: pd.DataFrame, estimated: Collection[str]) -> Review:
    family = structure.model.choice_sets
    assert isinstance(family, Synergies)
    lower, upper = estimates["lower"], estimates["upper"]
    means = [mean for mean in family.means if mean.label in estimated]
    runaway = [p.label for p in means if not p.lower < lower[p.label] <= upper[p.label] < p.upper]
    notes = confounding(structure, estimated)
    if runaway:
        notes.append(
            f"The data do not keep {listing(runaway, 20)} away from the bound, so there is no standard error. If "
            "the estimate is very negative, rule those bundles out with fixed={label: -inf}. If it is very "
            "positive, the products are hardly bought apart, and any large value fits as well."
        )
    return Review(tuple(notes), tuple(runaway))


def confounding(structure: Structure, estimated: Collection[str]) -> list[str]:
    """A warning, if shares cannot tell some estimated synergy from the distribution of tastes."""
    family = structure.model.choice_sets
    assert isinstance(family, Synergies)
    if not len(estimated) or not (structure.characteristics.names or family.deviations.parameters):
        return []
    involved = np.zeros(len(family.means), bool)
    for block in structure.model.blocks:
        twice = family.terms.index(block.rows, family.menu).diagonal(axis1=1, axis2=2)
        involved |= family.terms.values[np.unique(twice)].any(axis=0)
    labels = [mean.label for mean, used in zip(family.means, involved, strict=True) if used and mean.label in estimated]
    if not labels:
        return []
    return [
        f"With several units of one product, product-level shares need not tell {listing(labels, 20)} from the "
        "distribution of tastes (Wang, 2021, Corollary 1). That estimate, bundle shares and bundle pricing rest on the "
        "assumed form of tastes; elasticities, costs and mergers at linear prices do not."
    ]
