"""The population's totals ``Σ_markets Σ_i w_i E_i[term]``, from which every survey statistic is made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from flexdemand.arrays import Bools, Floats, Ints, matvec
from flexdemand.data.layout import Block
from flexdemand.estimators.gmm.blocks import Trial
from flexdemand.estimators.gmm.slopes import by_differences, through_tastes
from flexdemand.estimators.micro.terms import Columns, Term
from flexdemand.models.logit import LogitChoices
from flexdemand.models.model import DemandModel
from flexdemand.models.population import Choices, Population
from flexdemand.models.tastes import by_market

# A change in utility that rules an option out.
EXCLUDING = 300.0


@dataclass(frozen=True)
class Totals:
    """Each term is an agent's factor times a choice's, and each distinct factor is evaluated once."""

    columns: Columns
    terms: Sequence[Term]
    surveyed: Bools  # (markets,) no other market counts

    def at(self, model: DemandModel, theta: Floats, delta: Floats) -> Floats:
        """As (terms,)."""
        totals = np.zeros(len(self.terms))
        for block in self._blocks(model):
            traits = self._traits(block, model.tastes.consumers)
            totals += self._in_block(block, traits, model.population(theta, block), delta[block.rows])
        return totals

    def with_slopes(self, trial: Trial) -> Floats:
        """As (terms, 1 + free)."""
        model, totals = trial.structure.model, np.zeros((len(self.terms), 1 + len(trial.free)))
        separable = not any(choice.second or choice.pairs for choice in self._choices[0])
        for block in self._blocks(model):
            traits, population = self._traits(block, model.tastes.consumers), model.population(trial.theta, block)
            choices = population.choose(trial.delta[block.rows])

            def sums(theta: Floats, delta: Floats, block: Block = block, traits: Floats = traits) -> Floats:
                return self._in_block(block, traits, model.population(theta, block), delta)[None]

            if len(trial.free) and separable and isinstance(choices, LogitChoices):
                totals += self._for_logit(trial, block, traits, population, choices)
                continue
            totals[:, 0] += self._in_block(block, traits, population, trial.delta[block.rows], choices)
            if len(trial.free):
                totals[:, 1:] += by_differences(trial, block, sums)[0]
        return totals

    def of_units(self, model: DemandModel, theta: Floats, delta: Floats, sampled: Term) -> Floats:
        """For bundles, the totals of ``sampled`` times each pair of terms, where each is added up over units bought."""
        totals, (first, second) = np.zeros((len(self.terms),) * 2), np.triu_indices(len(self.terms))
        for block in self._blocks(model):
            population, consumers = model.population(theta, block), model.tastes.consumers
            choices = population.choose(delta[block.rows])
            traits = self._traits(block, consumers)[:, self._agents[1]]
            weights = Totals(self.columns, [sampled], self.surveyed)._traits(block, consumers)
            values = self._values(block)[..., self._choices[1]]
            means = traits * self._means(block, population, delta[block.rows], choices)[:, self._choices[1]]
            totals += ((means * weights * population.weights[:, None]) @ means.mT).sum(axis=0)
            # A consumer's covariance of units is the slope of their demand in their utilities.
            responses = choices.taste_response(values[..., second], traits[:, first] * traits[:, second] * weights)
            totals[first, second] += (values[..., first] * responses).sum(axis=(0, 1))
        return np.triu(totals) + np.triu(totals, 1).T

    @cached_property
    def _agents(self) -> tuple[list[Term], Ints]:
        return distinct([Term(term.agents) for term in self.terms])

    @cached_property
    def _choices(self) -> tuple[list[Term], Ints]:
        return distinct([term.choice for term in self.terms])

    def _blocks(self, model: DemandModel) -> list[Block]:
        if self.surveyed.all():
            return model.blocks
        return model.layout.blocks(model.tastes.consumers, self.surveyed[model.layout.markets])

    def _traits(self, block: Block, consumers: int) -> Floats:
        """The agents' factors, as (markets, factors, consumers). An agent's consumers are adjacent."""
        agents = self.columns.data.agents
        traits = np.ones((len(block.markets), len(self._agents[0]), 1 if agents is None else agents.count))
        for index, term in enumerate(self._agents[0]):
            for name in term.agents:
                traits[:, index] *= by_market(self.columns.agents[name], block.markets)
        return np.repeat(traits, consumers // traits.shape[2], axis=2)

    def _column(self, names: Sequence[str], block: Block) -> Floats:
        return prod((self.columns.products[name][block.rows] for name in names), start=np.ones(block.rows.shape))

    def _values(self, block: Block) -> Floats:
        """The chosen product's factors, as (markets, products, factors); zero for the factor that is always one."""
        return np.stack([self._column(term.chosen, block) * (term != Term()) for term in self._choices[0]], axis=2)

    def _in_block(
        self, block: Block, traits: Floats, population: Population, delta: Floats, choices: Choices | None = None
    ) -> Floats:
        means = self._means(block, population, delta, choices or population.choose(delta))
        return ((traits * population.weights[:, None]) @ means.mT).sum(axis=0)[self._agents[1], self._choices[1]]

    def _means(self, block: Block, population: Population, delta: Floats, choices: Choices) -> Floats:
        """What each consumer expects of each choice's factor, as (markets, factors, consumers)."""
        terms, values = self._choices[0], self._values(block)
        means = values.mT @ choices.individual_shares
        means[:, [term == Term() for term in terms]] = 1.0
        seconds = list(dict.fromkeys(term.second for term in terms if term.second))
        joint = dict(zip(seconds, self._second_choices(block, population, delta, choices, seconds), strict=True))
        for index, term in enumerate(terms):
            if term.second or term.pairs:
                inside, outside = joint[term.second] if term.second else (choices.individual_shares, 0.0)
                for name in term.pairs:
                    pairs = self.columns.pairs[name][block.rows]
                    inside = inside * np.repeat(pairs, inside.shape[2] // pairs.shape[2], axis=2)
                means[:, index] = matvec(inside.mT, values[..., index]) + (0.0 if term.needs_a_purchase else outside)
        return means

    def _second_choices(
        self, block: Block, population: Population, delta: Floats, choices: Choices, factors: list[tuple[str, ...]]
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each factor ``c``, ``Σ_k c_k Pr(j first, k second)`` by product ``j``, and for the outside good first.

        That probability is what ``k`` gains when ``j`` is taken away.
        """
        if not factors:
            return
        shares, values = choices.individual_shares, np.stack([self._column(names, block) for names in factors], 1)
        means = values @ shares
        if isinstance(choices, LogitChoices):
            odds = shares / np.maximum(1 - shares, 1e-12)
            outside = choices.individual_outside / np.maximum(shares.sum(axis=1), 1e-300)
            for own, mean in zip(np.moveaxis(values, 1, 0), np.moveaxis(means, 1, 0), strict=True):
                yield odds * (mean[:, None] - own[..., None] * shares), outside * mean
            return
        gains = np.empty((len(factors), *shares.shape))
        for product, removed in enumerate(np.eye(shares.shape[1])):
            without = values @ population.choose(delta - EXCLUDING * removed).individual_shares
            others = means - values[..., product, None] * shares[:, None, product]
            gains[:, :, product] = np.moveaxis(without - others, 1, 0)
        forced = values @ population.choose(delta + EXCLUDING).individual_shares
        yield from zip(gains, np.moveaxis(forced - means, 1, 0), strict=True)

    def _for_logit(
        self, trial: Trial, block: Block, traits: Floats, population: Population, choices: LogitChoices
    ) -> Floats:
        """A change ``du`` in a consumer's utilities moves the mean of ``b`` by their covariance across choices."""
        shares, values, agent, choice = (
            choices.individual_shares,
            self._values(block),
            self._agents[1],
            self._choices[1],
        )
        weighted, means = traits * population.weights[:, None], values.mT @ shares
        levels = means + np.array([term == Term() for term in self._choices[0]])[:, None]

        def respond(changes: Floats, loadings: Floats | float) -> Floats:
            crossed = (values[..., None] * changes[:, :, None]).reshape(*values.shape[:2], -1).mT @ shares
            covariances = crossed.reshape(*means.shape[:2], changes.shape[2], shares.shape[2])
            covariances -= means[:, :, None] * (changes.mT @ shares)[:, None]
            covariances *= loadings if isinstance(loadings, float) else loadings[:, None]
            moved = (weighted @ crossed.mT).sum(axis=0).reshape(traits.shape[1], *covariances.shape[1:3])
            return moved[agent, choice]

        def by_market_and_taste(characteristics: Ints, loadings: Floats) -> Floats:
            # All is added up over markets in the end, so the first may hold the whole.
            response = np.zeros((len(shares), len(self.terms), len(characteristics)))
            response[0] = respond(population.characteristics[..., characteristics], loadings)
            return response

        of_tastes = through_tastes(trial, block, lambda: traits[:, agent] * levels[:, choice], by_market_and_taste)
        totals = (weighted @ levels.mT).sum(axis=0)[agent, choice]
        return np.column_stack([totals, of_tastes.sum(axis=0) + respond(trial.slopes[block.rows], 1.0)])


def distinct(terms: Sequence[Term]) -> tuple[list[Term], Ints]:
    """The terms without repeats, and each one's place among those."""
    places: dict[Term, int] = {}
    index = np.array([places.setdefault(term, len(places)) for term in terms], np.intp)
    return list(places), index
