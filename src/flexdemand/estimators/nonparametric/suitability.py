"""A quick answer to whether some data can bear nonparametric demand."""

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.estimators.nonparametric.goods import added_up
from flexdemand.estimators.nonparametric.instruments import Instruments
from flexdemand.estimators.nonparametric.options import Options, Restrictions
from flexdemand.estimators.nonparametric.rank import require_rank
from flexdemand.estimators.nonparametric.sample import Sample
from flexdemand.estimators.nonparametric.shrinkage.logit import Logit
from flexdemand.estimators.nonparametric.shrinkage.model import require_clusters


def require_suitable(data: Markets, spec: Specification, goods: str | None = None) -> None:
    """Raise the ``InputError`` that ``fit_nonparametric(data, spec, shrinkage=True, goods=goods)`` would, if any."""
    sample = Sample.of(data if goods is None else added_up(data, goods, spec)[0], spec, Options(Restrictions()))
    instruments = Instruments.of(sample)
    require_clusters(sample)
    require_rank(sample, instruments, shrinkage=True)
    Logit.of(sample, instruments)
