import pytest
from support import simulate

import flexdemand as fd


@pytest.mark.parametrize("seed", range(4))
def test_the_search_converges_near_a_sigma_of_zero_with_sobol_nodes(seed):
    data = fd.Markets(simulate(seed, markets=30, sigma=0.0))
    spec = fd.Specification(linear="1 + prices + x + quality", random="0 + x + prices")
    sobol, gauss = (
        fd.fit_mixed_logit(data, spec, steps=1, integration=fd.Integration(*rule))
        for rule in (("sobol", 64), ("gauss", 7))
    )
    assert sobol.converged and gauss.converged
    assert sobol.objective == pytest.approx(gauss.objective, rel=0.2, abs=0.01)
    assert (gauss.estimates["estimate"].filter(like="sigma") >= 0).all()
