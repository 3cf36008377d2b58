import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import simulate

import flexdemand as fd
from flexdemand.estimators.structure import Structure
from flexdemand.models.population import Population

SPEC = fd.Specification(linear="1 + prices + x", random="0 + x")


@pytest.mark.parametrize("fit", [fd.fit_mixed_logit, fd.fit_bundles])
def test_threads_share_the_work_and_change_no_digit(fit, monkeypatch):
    data, workers, choose = fd.Markets(simulate()), set(), Population.choose
    alone = fit(data, SPEC)

    def watched(*arguments):
        workers.add(threading.current_thread().name)
        return choose(*arguments)

    monkeypatch.setattr(Population, "choose", watched)
    together = fit(data, SPEC, search=fd.Search(threads=3))
    assert workers - {threading.current_thread().name}
    pd.testing.assert_frame_equal(together.estimates, alone.estimates, check_exact=True)


def test_an_error_in_a_thread_reaches_the_caller_under_its_own_settings():
    structure = Structure.mixed_logit(fd.Markets(simulate()), SPEC)
    model = replace(structure.model, threads=2)
    with np.errstate(under="raise"), pytest.raises(FloatingPointError):
        model.shares(np.ones(1), np.full(len(structure.data), -1e3))
