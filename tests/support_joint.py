"""Small equilibrium data sets for supply, micro moments and optimal instruments, and PyBLP on the same."""

import warnings

import numpy as np
import pandas as pd
import pyblp

import flexdemand as fd

pyblp.options.verbose = False

SPEC = fd.Specification(linear="1 + prices + x", random="0 + x", demographics={"prices": ["income"]})
TRUTH = {"Intercept": 1.0, "prices": -2.0, "x": 1.0, "sigma[x]": 1.0, "pi[prices:income]": 0.5}
COSTS = {"cost[Intercept]": 1.0, "cost[x]": 0.3, "cost[w]": 0.6}
START = {"prices": -1.8, "sigma[x]": 0.9, "pi[prices:income]": 0.4}


def products(markets=20, size=8, firms=4, seed=0):
    """Rows in no order, markets of several sizes, and owners that differ between markets."""
    rng = np.random.default_rng(seed)
    ids = pd.MultiIndex.from_product([range(markets), range(size)], names=["market_ids", "product_ids"])
    table = ids.to_frame(index=False)
    table = table[(table.product_ids < size - 2) | (rng.random(len(table)) < 0.6)].sample(frac=1, random_state=seed)
    count = len(table)
    table = table.reset_index(drop=True).assign(
        firm_ids=rng.integers(firms, size=count), x=rng.uniform(-1, 2, count), w=rng.uniform(0, 2, count)
    )
    table = table.assign(van=table.product_ids % 2, clustering_ids=table.market_ids * 3 + table.product_ids % 3)
    market, firm, nest = (table.groupby(["market_ids", *more]) for more in ([], ["firm_ids"], ["van"]))
    shared = [market.x.transform("sum"), firm.x.transform("sum"), firm.x.transform("size"), nest.x.transform("sum")]
    shared += [market.w.transform("sum"), table.x**2, table.x * market.x.transform("mean")]
    demand = [table.w, table.w**2, table.w * table.x, nest.x.transform("size"), *shared]
    table = table.assign(**{f"demand_instruments{k}": column * 1.0 for k, column in enumerate(demand)})
    return table.assign(**{f"supply_instruments{k}": column * 1.0 for k, column in enumerate(shared[:4])})


def agents(markets=20, count=12, nodes=True, seed=1):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"market_ids": np.repeat(range(markets), count), "weights": 1 / count})
    table["income"] = rng.uniform(-1, 1, len(table)) + np.repeat(rng.uniform(-0.5, 0.5, markets), count)
    table["young"] = (rng.random(len(table)) < 0.5) * 1.0
    return table.assign(nodes0=rng.normal(size=len(table))) if nodes else table


def simulated(supply, values=TRUTH | COSTS, spec=SPEC, table=None, people=None, noise=1.0, correlation=0.3, **options):
    """The data, and the true model."""
    people = agents() if people is None else people
    shocks = {"xi_variance": 0.04 * noise, "omega_variance": 0.01 * noise, "correlation": correlation}
    table = products() if table is None else table
    found = fd.simulate(table, spec, values, supply=supply, agents=people, **shocks, **options)
    return fd.Markets(found.products.drop(columns="costs"), people), found.truth


def peer_problem(data, costs=None, absorb=None, demographics="0 + income", columns=None, **options):
    formulas = [pyblp.Formulation("1 + prices + x"), pyblp.Formulation("0 + x + prices + van")]
    formulas += [pyblp.Formulation(costs, absorb=absorb)] if costs else []
    table = {name: column.to_numpy() for name, column in data.products.items()} | (columns or {})
    return pyblp.Problem(formulas, table, pyblp.Formulation(demographics), data.agents.table.frame, **options)


def peer_solve(problem, start=START, **options):
    pi = np.zeros((3, problem.D))
    pi[1, 0] = start["pi[prices:income]"]
    options = {"pi": pi, "optimization": pyblp.Optimization("bfgs", {"gtol": 1e-7})} | options
    if problem.K3:
        options["beta"] = [None, start["prices"], None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sigma = np.diag([start["sigma[x]"], 0, 0])
        return problem.solve(sigma, delta_behavior="last", check_optimality="gradient", **options)


def peer_at(problem, fit, **options):
    """PyBLP's results at our estimates, where it must find no slope."""
    results = peer_solve(problem, fit.estimates.estimate, optimization=pyblp.Optimization("return"), **options)
    assert np.abs(results.gradient).max() < 1e-4
    return results


def peer_steps(problem, first, second, first_weights=None, **options):
    """Two steps, with PyBLP's own weights from our first step's estimates."""
    options |= {"method": "1s", "initial_update": False}
    return peer_at(problem, second, W=peer_at(problem, first, W=first_weights, **options).updated_W, **options)


def peer_table(results):
    """In the order of our estimates."""
    sigma, pi = results.sigma != 0, results.pi != 0
    estimates = [results.beta.ravel(), results.sigma[sigma], results.pi[pi], results.gamma.ravel()]
    errors = [results.beta_se.ravel(), results.sigma_se[sigma], results.pi_se[pi], results.gamma_se.ravel()]
    return np.column_stack([np.concatenate(estimates), np.concatenate(errors)])


def assert_agrees(fit, results):
    assert fit.converged
    np.testing.assert_allclose(fit.objective, results.objective.item(), rtol=1e-5, atol=1e-10)
    np.testing.assert_allclose(fit.estimates[["estimate", "std_error"]], peer_table(results), rtol=1e-5)
