"""From the rows of a long table to blocks of equally large markets, which need no padding and no masks."""

from dataclasses import dataclass

import numpy as np

from flexdemand.arrays import Bools, Ints

# Numbers in a block's largest array. At 1 MB, the few arrays of one share evaluation stay in the processor's cache.
BLOCK_SIZE = 2**17


@dataclass(frozen=True)
class Block:
    """Markets with the same number of products. ``column[block.rows]`` is a ``(markets, products)`` array."""

    markets: Ints  # (markets,) market numbers
    rows: Ints  # (markets, products) positions in the long table


@dataclass(frozen=True)
class Layout:
    """Each row's market and product, numbered from zero in the sorted order of their ids."""

    markets: Ints
    products: Ints

    @classmethod
    def balanced(cls, markets: int, products: int) -> "Layout":
        return cls(np.repeat(np.arange(markets), products), np.tile(np.arange(products), markets))

    def blocks(self, consumers: int = 1, keep: Bools | None = None) -> list[Block]:
        """Split the rows (those in ``keep``) so that products × max(products, consumers) arrays stay small."""
        rows = np.lexsort((self.products, self.markets))
        if keep is not None:
            rows = rows[keep[rows]]
        markets, firsts, sizes = np.unique(self.markets[rows], return_index=True, return_counts=True)
        blocks = []
        for size in np.unique(sizes):
            members = np.flatnonzero(sizes == size)
            capacity = max(1, BLOCK_SIZE // (size * max(size, consumers)))
            for part in np.array_split(members, -(-len(members) // capacity)):
                blocks.append(Block(markets[part], rows[firsts[part, None] + np.arange(size)]))
        return blocks
