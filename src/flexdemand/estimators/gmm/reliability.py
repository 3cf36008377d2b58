"""Where the delta method's intervals are not to be trusted."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flexdemand.estimators.gmm.fit import GmmFit


def doubts_about(fit: "GmmFit") -> list[str]:
    kinds = ("unidentified", "weak_instruments", "few_clusters")
    return [weakness.text for kind, weakness in fit.weaknesses.items() if kind in kinds]
