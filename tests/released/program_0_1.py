"""A program that uses every public name of release 0.1.0. ``program_0_1.json`` is what it printed there.

Neither file is ever edited: every later release must run this and give the same.
"""

import inspect
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import flexdemand as fd


def digest(value):
    """A table's shape, and for each numeric column its first value and two sums."""
    if isinstance(value, pd.Series):
        return {str(label): float(number) for label, number in value.items()}
    if isinstance(value, pd.DataFrame):
        numbers = value.select_dtypes(["number", "bool"]).astype(float)
        weights = np.linspace(1, 2, len(value))
        columns = {str(k): [c.iloc[0], c.abs().sum(), (c.abs() * weights).sum()] for k, c in numbers.items()}
        return {"rows": len(value), "names": dict.fromkeys(map(str, value.columns), True), "columns": columns}
    return np.asarray(value).tolist()


def interface(thing):
    """Each argument's default and, unless it is keyword-only, its position."""
    parameters = inspect.signature(thing).parameters.values()
    return {
        p.name: [None if p.kind is p.KEYWORD_ONLY else place, "none" if p.default is p.empty else repr(p.default)]
        for place, p in enumerate(parameters)
    }


def answers(fit):
    owners = fit.data.products["firm_ids"]
    after = fit.counterfactual(firm_ids=owners.replace(2, 1), tax=0.001, cost_change=-0.0005)
    yield from {"estimates": fit.estimates, "labels": list(fit.estimates.index), "converged": fit.converged}.items()
    yield from {"objective": fit.objective, "products": after.products, "markets": after.markets}.items()
    for name in ("elasticities", "own_elasticities", "diversion", "pass_through", "costs", "utilities"):
        yield name, getattr(fit, name)()


def elasticity(model):
    return model.own_elasticities()["elasticity"].mean()


def files(folder):
    (folder / "sales.csv").write_text("Week;Item;Price;Share\n1;a;1,5;0,2\n1;b;2,25;0,3\n", encoding="utf-8")
    columns = {"market_ids": "Week", "product_ids": "Item", "prices": "Price", "shares": "Share"}
    data = fd.Markets(fd.read_table(folder / "sales.csv", columns=columns, decimal=","), drop_zero_shares=True)
    yield from {"products": data.products, "ids": data.ids(), "totals": data.totals(data.prices)}.items()
    for name in ("prices", "shares", "inside_shares", "market_ids", "product_ids"):
        yield name, getattr(data, name)
    cars = fd.load_dataset("blp_products").iloc[:200]
    yield "sums", fd.characteristic_sums(cars, ["1", "hpwt"])
    yield "differences", fd.differentiation_instruments(cars, ["hpwt", "space"], interact=True)
    yield "hausman", fd.hausman_instruments(fd.load_dataset("nevo_products"), within="quarter")
    yield "errors", [issubclass(fd.InputError, ValueError), issubclass(fd.FlexdemandWarning, UserWarning)]


def mixed_logit(folder):
    data = fd.Markets(fd.load_dataset("nevo_products").iloc[:960], agents=fd.load_dataset("nevo_agents"))
    spec = fd.Specification(
        linear="1 + prices + sugar",
        absorb=["product_ids"],
        random="0 + prices",
        demographics={"prices": ["income"]},
        clusters="market_ids",
    )
    fixed, start = {"sigma[prices]": 2.0}, {"pi[prices:income]": 5.0}
    fit = fd.fit_mixed_logit(data, spec, fixed=fixed, start=start, search=fd.Search(starts=2, threads=2))
    yield from answers(fit)
    yield "j_test", [fit.j_test.statistic, fit.j_test.degrees_of_freedom, fit.j_test.p_value]
    yield from {"first_stage": fit.first_stage, "covariance": fit.covariance}.items()
    yield "surplus", fit.at({"prices": -40.0}).consumer_surplus()
    costs = fit.costs(firm_ids="product_ids")["costs"]
    yield "removal", fit.counterfactual(remove=["F1B04"], hold_prices=["F1B06"], costs=costs).products
    yield "bootstrap", fit.bootstrap(draws=3, seed=1).intervals(0.9)
    drawn = fit.parametric_bootstrap(elasticity, draws=3)
    yield from {"draws": drawn.draws, "centre": drawn.estimate, "failures": len(drawn.failures)}.items()
    fd.save_fit(fit, folder / "cereal.fit")
    table = fd.compare_fits({"A & B": fd.load_fit(folder / "cereal.fit")}, title="Cereal", digits=2)
    yield from {"compared": table.estimates, "latex": table.to_latex(), "markdown": table.to_markdown()}.items()
    yield "csv", table.to_csv().splitlines()[0]
    spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices", types=2)
    yield "types", fd.fit_mixed_logit(data, spec, fixed={"gap[prices:type2]": 10.0, "log_odds[type2]": 0.0}).types


def sieve(folder):
    data = fd.Markets(fd.load_dataset("nevo_products").iloc[:480])
    spec = fd.Specification(linear="0 + prices", absorb=["product_ids"], random="0 + prices")
    fit = fd.fit_sieve(data, spec, degree=2, sieve=fd.Sieve(scale={"prices": 15.0}, nodes=9, path="paper"))
    yield from answers(fit)
    tastes, compared = fit.tastes, fit.compare_degrees()
    yield from {"coefficients": tastes.coefficients, "moments": tastes.moments().round(8)}.items()
    yield from {"marginal": tastes.marginal("prices", [0.0, 9.0]), "density": tastes.density([[3.0]])}.items()
    yield from {"degrees": compared.table, "objectives": compared.objectives}.items()
    yield "parametric", [fit.degree, fit.parametric.objective, fit.at_degree(2).objective]
    yield "figure", [line.get_label() for line in fd.plot_taste_density(fit).axes[0].lines]


def bundles(folder):
    data = fd.Markets(fd.simulate_two_goods(40))
    synergy = fd.Synergy("1", random=["Intercept"], integration=fd.Integration("gauss", 3))
    fit = fd.fit_bundles(
        data,
        fd.Specification(linear="1 + x + prices", random="0 + x"),
        synergy=synergy,
        bundles=fd.Bundles(products=2),
        fixed={"synergy[Intercept]": 0.5, "synergy_sigma[Intercept]": 0.3, "sigma[x]": 0.2},
        integration=fd.Integration("gauss", size=5),
    )
    yield from answers(fit)
    yield from {"shares": fit.bundle_shares(), "groups": fit.group_elasticities("firm_ids")}.items()
    yield "pricing", fit.bundle_pricing(firm_ids=1, costs=0.5).bundles
    yield "draws", fit.bootstrap(lambda draw: draw.bundle_shares()["shares"].iloc[3], draws=2).draws


def nonparametric(folder):
    data, spec = fd.Markets(fd.simulate_two_goods(300)), fd.Specification(linear="x + prices")
    restrictions = fd.Restrictions(monotone=False, dominance=False)
    fit = fd.fit_nonparametric(data, spec, degree=fd.Degree(1), restrictions=restrictions)
    yield from answers(fit)
    yield from {"violations": fit.violations, "shares": fit.shares_at(1.05 * data.prices)}.items()
    yield "curve", fit.elasticity_curve(1, prices=[1.5, 2.5])
    yield "bootstrap", fit.bootstrap(elasticity, draws=3).intervals()
    yield "figure", len(fd.plot_elasticity_curves(fit, 1).axes)


def bounds(folder):
    products = fd.simulate_two_goods(100)
    outside = 1 - products.groupby("market_ids")["shares"].transform("sum")
    spec, options = fd.Specification(linear="1 + x + prices"), fd.BoundsOptions(draws=100)
    fit = fd.fit_bounds(fd.Markets(products), spec, outside_share=(outside - 0.02, outside + 0.02), options=options)
    yield from {"estimates": fit.estimates, "flags": [fit.empty, fit.converged]}.items()
    yield "contains", fit.contains({"Intercept": 0.0, "x": 1.0, "prices": -3.0})
    for name in ("elasticities", "own_elasticities", "diversion", "markups", "shares", "demand_shocks"):
        yield name, getattr(fit, name)()
    yield "merger", fit.counterfactual(firm_ids=1)
    yield "surplus", fit.project(lambda model: model.consumer_surplus()["consumer_surplus"])


def arguments(folder):
    for name in fd.__all__:
        if name not in ("InputError", "FlexdemandWarning"):
            yield name, interface(getattr(fd, name))


PARTS = {part.__name__: part for part in (files, mixed_logit, sieve, bundles, nonparametric, bounds, arguments)}


def output(name):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.FlexdemandWarning)
        return {key: value if isinstance(value, dict) else digest(value) for key, value in PARTS[name](Path(folder))}


if __name__ == "__main__":
    print(json.dumps({name: output(name) for name in PARTS}))
