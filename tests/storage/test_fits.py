import json
import pickle
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.estimators.gmm import problem as gmm
from flexdemand.storage.formats import SPECIFICATION, format_of
from flexdemand.storage.states import plain
from flexdemand.storage.vetting import unvetted

pytestmark = pytest.mark.filterwarnings("ignore::flexdemand.FlexdemandWarning")

SPEC = fd.Specification(linear="1 + prices + x + quality", absorb=["product_ids"], random="0 + x")
PLAIN = fd.Specification(linear="1 + prices + x", random="0 + x")


def markets(agents=None):
    frame = simulate(markets=80).sample(frac=1, random_state=0)
    return fd.Markets(frame.assign(category=np.where(frame.product_ids < 3, "tea", "cake")), agents)


AGENTS = pd.DataFrame({"income": [0.5, 1.0, 2.0]})
FITS = {
    "clustered": lambda: fd.fit_mixed_logit(markets(), fd.Specification(**vars(SPEC) | {"clusters": "market_ids"})),
    "agents": lambda: fd.fit_mixed_logit(
        markets(AGENTS),
        fd.Specification(**vars(SPEC) | {"demographics": {"prices": ["I(1/income)"]}}),
        fixed={"x": np.float64(1.0)},
        integration=fd.Integration("sobol", 32, seed=3),
    ),
    "categories": lambda: fd.fit_mixed_logit(
        fd.Markets(simulate().astype({"firm_ids": "category"}).assign(band=lambda frame: pd.cut(frame.x, 3))),
        fd.Specification(linear="1 + prices + firm_ids + band"),
    ),
    "types": lambda: fd.fit_mixed_logit(markets(), fd.Specification(**vars(PLAIN) | {"types": 2}), steps=1),
    "sieve": lambda: fd.fit_sieve(markets(), PLAIN, degree=3, weighting="product", steps=2, search=fd.Search()),
    "parametric": lambda: fd.fit_sieve(markets(), PLAIN, degree=2, sieve=fd.Sieve(base="uniform")).parametric,
    "bundles": lambda: fd.fit_bundles(
        markets(), PLAIN, synergy="1 + same_category", fixed={"synergy[same_category]": -np.inf}, category=None
    ),
    "sieve with bundles": lambda: fd.fit_sieve(markets(), PLAIN, degree=2, category="category", search=fd.Search()),
    "nonparametric": lambda: fd.fit_nonparametric(
        fd.Markets(fd.simulate_two_goods()), fd.Specification(linear="x"), degree=[1, 2]
    ),
    "bounds": lambda: fd.fit_bounds(
        markets(), SPEC, outside_share=(0.05, 0.95), options=fd.BoundsOptions(points=3, refinements=0, draws=50)
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_or_unpickled_fit_answers_alike_without_a_search(name, tmp_path, monkeypatch):
    fit = FITS[name]()
    fd.save_fit(fit, tmp_path / "a.fit")
    assert json.loads(zipfile.ZipFile(tmp_path / "a.fit").read("fit.json"))["format"] == 1
    monkeypatch.delattr(gmm.Problem, "solve")
    for copy in (fd.load_fit(tmp_path / "a.fit"), pickle.loads(pickle.dumps(fit))):
        assert type(copy) is type(fit)
        assert repr(copy) == repr(fit)
        pd.testing.assert_frame_equal(copy.estimates, fit.estimates, rtol=1e-8)
        pd.testing.assert_frame_equal(copy.own_elasticities(), fit.own_elasticities(), rtol=1e-8)
        if name not in ("bounds", "nonparametric"):
            pd.testing.assert_frame_equal(copy.counterfactual(tax=0.1).markets, fit.counterfactual(tax=0.1).markets)


def rewritten(tmp_path, change):
    fd.save_fit(fd.fit_mixed_logit(markets(), fd.Specification(linear="1 + prices")), tmp_path / "a.fit")
    with zipfile.ZipFile(tmp_path / "a.fit") as old, zipfile.ZipFile(tmp_path / "b.fit", "w") as new:
        state = json.loads(old.read("fit.json"))
        change(state)
        for name in old.namelist():
            new.writestr(name, json.dumps(state) if name == "fit.json" else old.read(name))
    return tmp_path / "b.fit"


@pytest.mark.parametrize(("given", "number"), [({}, 1), ({"later": 3}, 2), ({"clusters": ["a", "b"]}, 2)])
def test_a_fit_has_format_2_only_if_it_uses_what_format_1_lacks(given, number):
    @dataclass
    class Grown:
        linear: str = "1 + prices"
        clusters: object = None
        later: int = 0

    spec = plain(Grown(**given), SPECIFICATION)
    assert spec == {"linear": "1 + prices", "clusters": None} | given
    assert format_of({"method": "mixed_logit", "specification": spec, "arguments": {}, "found": {}}) == number


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(fd.InputError, match="Upgrade"):
        fd.load_fit(rewritten(tmp_path, lambda state: state.update(format=3)))


def test_code_in_a_formula_runs_only_when_trusted(tmp_path):
    path = rewritten(tmp_path, lambda state: state["specification"].update(linear="1 + {prices.abs()}"))
    with pytest.raises(fd.InputError, match="trust_formulas"):
        fd.load_fit(path)
    with pytest.warns(fd.FlexdemandWarning, match="does not rebuild to the estimates that were saved"):
        assert fd.load_fit(path, trust_formulas=True).converged


def test_arithmetic_is_vetted_and_other_code_is_not():
    assert not list(unvetted(["1 + I(1/income) + np.log(x):C(brand) + {x**2}", "`a b` + bs(x, df=3)", "price (usd)"]))
    code = ["np.load('f')", "{x.to_csv('f')}", "I(print(1))", "{[a for a in x]}", "a` + {print(1)} + `b"]
    assert list(unvetted({"linear": code})) == code


def test_damaged_files_and_unstorable_columns_are_named(tmp_path):
    path = rewritten(tmp_path, lambda state: None)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(fd.InputError, match=r"b\.fit is not a file that save_fit wrote"):
        fd.load_fit(path)
    frame = simulate()
    data = fd.Markets(frame.assign(note=[1, "a"] + [None] * (len(frame) - 2)))
    with pytest.raises(fd.InputError, match="column 'note'"):
        fd.save_fit(fd.fit_mixed_logit(data, fd.Specification(linear="1 + prices")), tmp_path / "a.fit")
    assert fd.load_fit(tmp_path / "a.fit").converged  # the earlier file is whole


@pytest.mark.parametrize(
    ("number", "method"),
    [
        *((1, method) for method in ("mixed_logit", "sieve", "bundles", "nonparametric", "bounds")),
        *((2, method) for method in ("nested_lognormal", "sieve", "supply_micro", "optimal_instruments", "shrinkage")),
    ],
)
def test_files_of_every_format_still_open(number, method):
    """They hold simulated data. answers.json has what each fit answered before it was saved."""
    folder = Path(__file__).parent / f"format_{number}"
    fit, expected = fd.load_fit(folder / f"{method}.fit"), json.loads((folder / "answers.json").read_text())[method]
    assert fit.estimates.iloc[:, 0].to_dict() == pytest.approx(expected["estimates"], rel=1e-6)
    assert fit.own_elasticities().iloc[:4, 2].tolist() == pytest.approx(expected["elasticities"], rel=1e-6)


def test_a_fit_whose_spellings_are_now_refused_opens_as_it_was_estimated():
    """Its formulas have ``x**2``, ``I(size^2)`` and the removal of an absent term. The numbers are release 0.1.0's."""
    with pytest.warns(fd.FlexdemandWarning, match="opened as it was estimated") as said:
        fit = fd.load_fit(Path(__file__).parent / "format_1" / "old_spellings.fit")
    assert not any("does not rebuild" in str(warning.message) for warning in said)
    assert fit.estimates.estimate["I(size ^ 2)"] == pytest.approx(-0.00366029045307909)
    assert fit.own_elasticities().elasticity.mean() == pytest.approx(-1.522406797474871)
