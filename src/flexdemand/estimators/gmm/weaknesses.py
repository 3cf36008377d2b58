"""What is wrong with a GMM fit, each as a fact and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flexdemand.arrays import Bools, diagonal
from flexdemand.counterfactuals.welfare import NEGLIGIBLE_SHARE
from flexdemand.data.regression import Regression
from flexdemand.errors import InputError, counted, listing
from flexdemand.estimators.gmm.estimates import Estimates
from flexdemand.estimators.gmm.problem import Solution
from flexdemand.estimators.gmm.simulation_error import simulation_error
from flexdemand.inference.covariance import ChiSquaredTest
from flexdemand.inference.weakness import Weakness

WEAK_F = 10.0
REJECTED_P = 0.05
FEW_CLUSTERS = 30
ALARMING = ("not_converged", "upward_demand", "exogenous_prices")
NOTABLE_MOVE = 0.5  # standard errors


def alarms(solution: Solution, estimates: Estimates) -> list[str]:
    """What is grave enough to warn of at once, and takes next to no time to find."""
    found = [*of_search(solution, estimates), *of_demand(solution, estimates, only_if_likely=True)]
    # An empty list of endogenous terms is no slip.
    if solution.problem.structure.spec.endogenous != ():
        found += of_instruments(solution.problem.moments.regression)
    grave = [note.text for note in solution.notes if note.grave]
    return [weakness.text for weakness in found if weakness.kind in ALARMING] + grave


def of_search(solution: Solution, estimates: Estimates) -> Iterator[Weakness]:
    if not solution.converged:
        yield Weakness(
            "not_converged",
            f"The search did NOT converge after {counted(solution.evaluations, 'evaluation')}, so these are not "
            "GMM estimates. Try search=Search(starts=10), other starting values or fewer parameters.",
        )
    if labels := estimates.at_bound:
        text = f"At a bound, where standard errors do not apply: {listing(labels, 20)}."
        if any(parameter.deviation and parameter.label in labels for parameter in solution.problem.parameters):
            text += " A σ at zero means that the data show no variation in that taste; the other errors allow for some."
        yield Weakness("at_bound", text, tuple(labels))
    if labels := estimates.unidentified:
        yield Weakness("unidentified", f"Not identified at these estimates: {listing(labels, 20)}.", tuple(labels))


def of_tests(j_test: ChiSquaredTest, first_stage: pd.DataFrame) -> Iterator[Weakness]:
    if len(weak := first_stage["effective_f"][first_stage["effective_f"] < WEAK_F]):
        text = (
            f"The instruments for {listing(weak.index)} are weak (effective F {weak.min():.1f}), so the estimates lean "
            "toward least squares and their intervals are too short. Find a stronger cost shifter."
        )
        yield Weakness("weak_instruments", text, tuple(weak.index), float(weak.min()))
    if j_test.p_value < REJECTED_P:
        text = (
            f"The J test rejects the model (p = {j_test.p_value:.2g}): an instrument is invalid, or the model leaves "
            "something out. Try more effects or controls, fewer instruments, or clusters."
        )
        yield Weakness("rejected", text, size=j_test.p_value)


def of_clusters(regression: Regression) -> Iterator[Weakness]:
    if regression.clusters is not None and (count := int(regression.clusters.max()) + 1) < FEW_CLUSTERS:
        text = f"With only {counted(count, 'cluster')}, standard errors tend to be too small. Add data, if you can."
        yield Weakness("few_clusters", text, size=count)


def of_instruments(regression: Regression) -> Iterator[Weakness]:
    """Terms with prices that instrument themselves, being left out of ``endogenous`` or among the instruments."""
    priced = regression.design.uses("prices") & regression.free
    if labels := regression.names(priced & ~regression.endogenous):
        cure = "`endogenous` replaces the default list, so add 'prices' to it unless that is what you mean."
    elif labels := _spanned(regression, priced):
        cure = "It is among the instruments, or they add up to it. Take it out, unless that is what you mean."
    if labels:
        text = f"{listing(labels)} is taken as exogenous: it is its own instrument. {cure}"
        yield Weakness("exogenous_prices", text, tuple(labels))


def _spanned(regression: Regression, priced: Bools) -> list[str]:
    """By the normal equations, which take one pass over the rows."""
    terms, instruments = regression.regressors[:, priced[regression.free]], regression.instruments
    gram = instruments.T @ instruments
    lengths = np.sqrt(gram.diagonal())
    products = instruments.T @ terms / lengths[:, None]
    explained = (products * np.linalg.lstsq(gram / np.outer(lengths, lengths), products)[0]).sum(axis=0)
    exact = explained > (1 - 1e-9) * (terms**2).sum(axis=0)
    return [name for name, is_exact in zip(regression.names(priced), exact, strict=True) if is_exact]


def of_demand(solution: Solution, estimates: Estimates, only_if_likely: bool = False) -> Iterator[Weakness]:
    """``only_if_likely`` looks no further if most consumers in the first block of markets dislike high prices."""
    structure, data = solution.problem.structure, solution.problem.structure.data
    if not any(design.uses("prices").any() for design in (structure.linear, *structure.characteristics.designs)):
        return
    rising = lovers = 0.0
    for number, block in enumerate(structure.model.blocks):
        try:
            demand = structure.demand(estimates.beta, solution.theta, solution.delta, block)
        except InputError:  # a term such as I(prices.rank()) has no slope, but its coefficient stands
            return
        shares = demand.price_lovers(data.prices[block.rows])
        if only_if_likely and not number and shares.max() < 0.5:
            return
        lovers += shares.sum() / len(data.market_ids)
        if shares.any():
            rising += (diagonal(demand.respond(data.prices[block.rows]).slopes) >= 0).sum()
    if rising:
        text = (
            f"Demand slopes UPWARD in {rising:,.0f} of {counted(len(data), 'row')}, where the price coefficient is "
            "positive, so costs and counterfactuals there mean nothing. "
        )
        text += (
            "Check the instruments, and add effects or controls for quality."
            if lovers > 0.5
            else "Give prices a coefficient that keeps its sign: distributions={'prices': 'negative_lognormal'}."
        )
        yield Weakness("upward_demand", text, size=rising / len(data))
    if NEGLIGIBLE_SHARE < lovers <= 0.5:
        text = (
            f"{lovers:.1%} of consumers like high prices, so a firm may have no best price. If counterfactuals lose "
            "markets, use distributions={'prices': 'negative_lognormal'}."
        )
        yield Weakness("price_lovers", text, size=float(lovers))


def of_integration(solution: Solution, estimates: Estimates) -> Iterator[Weakness]:
    found = simulation_error(solution, estimates)
    if found is not None and len(moves := found.moves[found.moves > NOTABLE_MOVE].sort_values(ascending=False)):
        rule = found.finer
        text = (
            f"Too few draws or nodes: with integration=Integration({rule.rule!r}, {rule.size}), {moves.index[0]!r} "
            f"moves by about {moves.iloc[0]:.1f} standard errors, which leave out simulation error. Use that or more."
        )
        yield Weakness("simulation_error", text, tuple(moves.index), float(moves.iloc[0]))
