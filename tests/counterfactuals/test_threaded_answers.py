import threading
from functools import partial

import pandas as pd
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.models.population import Population

SPEC = fd.Specification(linear="1 + prices + x", random="0 + x")


def merger(model):
    return model.counterfactual(firm_ids={1: 0}, tax=0.1).products["prices"].mean()


QUESTIONS = {
    "counterfactual": lambda fit: fit.counterfactual(firm_ids={1: 0}, tax=0.1).markets,
    "new characteristics": lambda fit: fit.counterfactual(change={"x": 0.5}, remove=[2]).products,
    "screen": lambda fit: fit.merger_screen({1: 0}).products,
    "elasticities": lambda fit: fit.elasticities(),
    "market bootstrap": lambda fit: fit.bootstrap(draws=2).draws,
    "market bootstrap of a merger": lambda fit: fit.bootstrap(merger, draws=2).draws,
    "interpolated bootstrap": lambda fit: fit.bootstrap(merger, draws=2, probes=10).draws,
    "parametric bootstrap": lambda fit: fit.parametric_bootstrap(merger, draws=2).draws,
    "delta method": lambda fit: fit.delta_method(merger).intervals(),
    "market size": lambda fit: fit.at_market_size(2).estimates,
}


@pytest.fixture(scope="module", params=[fd.fit_mixed_logit, partial(fd.fit_sieve, degree=2)], ids=["normal", "sieve"])
def fits(request):
    data = fd.Markets(simulate())  # its markets differ in size, so they make several blocks
    return [request.param(data, SPEC, search=fd.Search(threads=threads)) for threads in (1, 3)]


@pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)
def test_answers_use_the_fits_threads_and_change_no_digit(fits, question, monkeypatch):
    alone, workers, choose = question(fits[0]), [], Population.choose

    def watched(*arguments):
        workers.append(threading.current_thread())
        return choose(*arguments)

    monkeypatch.setattr(Population, "choose", watched)
    pd.testing.assert_frame_equal(question(fits[1]), alone, check_exact=True)
    assert len(alone) and workers.count(threading.current_thread()) < len(workers) / 2
