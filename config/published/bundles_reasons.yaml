# docs/adding_a_paper.md explains the keys. An entry with `evidence` applies only to the numbers that it bears out.
- evidence: why_prices
  cells: False roots
  reason: >
    With an intercept in utility, a solver that can stop where a price has run away gives numbers near the published
    ones. Ours are true equilibria, which an independent solution confirms.
- reason: >
    An independent solution confirms our number, and the diagnostic why_prices does not close this gap. The published
    merger moves two symmetric categories' prices unequally, which no reading of ours does.
  row: ^Merger.*Δp
- reason: An independent solution confirms our number, and the diagnostic why_prices does not close this gap.
