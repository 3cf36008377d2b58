"""Shrunk nonparametric demand: its fit beside the cross-validated one, and its merger beside a mixed logit's."""

from dataclasses import replace

import numpy as np
from timing import Footprint, Row, peak_megabytes, timed

import flexdemand as fd
from flexdemand.coverage.nonparametric import DESIGNS, Design, simulate

CASES = {
    "2 goods, free prices, 3,000 markets": replace(DESIGNS["four_types"], weeks=3000),
    "3 goods, 3,000 markets in 300 clusters": replace(DESIGNS["chain_rivals"], weeks=300, stores=10),
    "10 exchangeable goods, 3,000 markets": Design("", "prices + x", (0,) * 10, rho=0.3, level=0.0, weeks=3000),
}


def compared(case, design):
    frame, spec, _ = simulate(np.random.default_rng(0), design)
    data, merged = fd.Markets(frame), np.maximum(frame["firm_ids"], 1)
    # Without shrinkage ten goods must be exchangeable.
    restrictions = fd.Restrictions(exchangeable=len(design.nests) == 10)
    ours, fit = timed(lambda: fd.fit_nonparametric(data, spec, restrictions=restrictions, shrinkage=True))
    theirs, _ = timed(lambda: fd.fit_nonparametric(data, spec, restrictions=restrictions))
    assert fit.converged
    yield Row(f"Shrunk nonparametric fit, {case}", "our cross-validated fit", ours, theirs, 1)

    normal = replace(spec, linear="prices + x", random="0 + prices", absorb=["product_ids"])
    _, mixed = timed(lambda: fd.fit_mixed_logit(data, normal, fixed={"sigma[prices]": 0.2}, steps=1))
    ours, after = timed(lambda: fit.counterfactual(firm_ids=merged), repeats=2)
    theirs, other = timed(lambda: mixed.counterfactual(firm_ids=merged), repeats=2)
    assert after.converged and other.converged
    yield Row(f"Merger under a shrunk fit, {case}", "our mixed logit's merger", ours, theirs, 0.1)


def rows():
    for case, design in CASES.items():
        yield from compared(case, design)
    frame, spec, _ = simulate(np.random.default_rng(0), Design("", "x", (0,) * 10, rho=0.3, level=0.0, weeks=20_000))

    def work():
        return fd.fit_nonparametric(fd.Markets(frame), spec, shrinkage=True).estimates

    seconds, megabytes = timed(lambda: peak_megabytes(work))
    yield Footprint("Shrunk nonparametric fit, 10 goods, free prices, 20,000 markets", seconds, megabytes, 2048)
