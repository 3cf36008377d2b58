"""What the engine, the papers and the studies may ask of a fitted model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from flexdemand.arrays import Bools, Floats
from flexdemand.counterfactuals.costs import CostModel
from flexdemand.counterfactuals.lineup import Lineup
from flexdemand.data.layout import Block
from flexdemand.data.markets import Markets
from flexdemand.economics.demand import Demand
from flexdemand.threads import map_on_threads

Result = TypeVar("Result")


@dataclass(frozen=True)
class DemandSystem:
    """Demand in all the markets of a data set. ``estimators.fit.demand_of`` gives a fit's."""

    data: Markets
    blocks: Callable[[Bools | None], list[Block]]  # of the rows that are kept, or with None of all
    demand: Callable[[Block], Demand]  # in a block, which may lack some of its markets' products
    shares: Callable[[], Floats]  # the model's, by row, at the observed prices
    facing: Callable[[Lineup], "DemandSystem"]  # the same consumers, offered other products
    cost_model: CostModel | None = None
    threads: int = 1

    def each_block(self, work: Callable[[Block], Result], keep: Bools | None = None) -> list[Result]:
        """``work`` of every block of the rows that are kept, in the blocks' order, on the fit's threads."""
        return map_on_threads(work, self.blocks(keep), self.threads)

    def by_row(self, work: Callable[[Block], Floats]) -> Floats:
        """A column of the table, from each block's (markets, products)."""
        column = np.empty(len(self.data))
        self.each_block(lambda block: column.put(block.rows, work(block)))
        return column
