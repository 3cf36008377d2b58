"""A few types of consumer, whose tastes and shares of the population are both estimated."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdemand.arrays import Floats, Ints
from flexdemand.models.parameters import Parameter
from flexdemand.models.population import Choices
from flexdemand.models.tastes import LinearTastes


@dataclass(frozen=True)
class DiscreteTastes:
    """Tastes ``g_k − Σ_l w_l g_l + Π d`` for type ``k``, where ``g_1 = 0`` and ``w`` is the softmax of the log odds.

    Taking off the mean leaves the linear coefficients their meaning as means. ``theta`` holds the gaps ``g`` by type
    and then characteristic, the log odds of each type but the first against the first, and then ``Π``.
    """

    own_parameters: tuple[Parameter, ...]
    types: int
    varying: int  # the first so many characteristics differ by type
    demographics: LinearTastes  # with each agent repeated for every type, at the agent's whole weight

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.own_parameters + self.demographics.parameters

    @property
    def consumers(self) -> int:
        return self.demographics.consumers

    def distribution(self, theta: Floats) -> tuple[Floats, Floats]:
        """Each type's deviations from the mean, as (varying characteristics, types), and the types' shares."""
        gaps, odds = np.split(theta[: len(self.own_parameters)], [(self.types - 1) * self.varying])
        points = np.vstack([np.zeros(self.varying), gaps.reshape(self.types - 1, self.varying)]).T
        shares = special.softmax(np.r_[0.0, odds])
        return points - (points @ shares)[:, None], shares

    def at(self, theta: Floats, markets: Ints) -> tuple[Floats, Floats]:
        tastes, weights = self.demographics.at(theta[len(self.own_parameters) :], markets)
        deviations, shares = self.distribution(theta)
        kinds = np.arange(self.consumers) % self.types
        padded = np.pad(deviations, ((0, tastes.shape[1] - self.varying), (0, 0)))
        return tastes + padded[:, kinds], weights * shares[kinds]

    def share_derivatives(self, theta: Floats, markets: Ints, characteristics: Floats, choices: Choices) -> Floats:
        deviations, shares = self.distribution(theta)
        # Row k is ∂log w_i/∂(log odds of type k), and also the change in consumer i's taste as type k's gap widens.
        membership = (np.eye(self.types) - shares[:, None])[1:, np.arange(self.consumers) % self.types]
        varying = characteristics[..., : self.varying]
        loadings = np.repeat(np.vstack([membership, np.ones(self.consumers)]), self.varying, axis=0)
        responses = choices.taste_response(np.tile(varying, self.types), loadings[None])
        of_gaps, of_means = np.split(responses, [(self.types - 1) * self.varying], axis=2)
        reweighted = choices.individual_shares @ (self.at(theta, markets)[1][:, None] * membership).mT
        of_odds = reweighted - of_means @ (deviations * shares)[:, 1:]
        rest = self.demographics.share_derivatives(theta[len(self.own_parameters) :], markets, characteristics, choices)
        return np.concatenate([of_gaps, of_odds, rest], axis=2)
