# docs/adding_a_paper.md explains the keys. An entry with `evidence` applies only to the numbers that it bears out.
- exhibit: table_1
  reason: >
    It looks like a misprint: the count is 3·C(J + 1, 2), which is 18 for three goods and gives the column's other three
    entries.
- exhibit: table_2
  evidence: table_2
  reason: The paper gives neither its instruments' basis nor whether it rescales shares. This table's variants try others.
- exhibit: table_2
  reason: >
    No reading that we tried moves this number far enough. The published mean estimates are 0.08 to 0.12 (own) and 0.03
    to 0.07 (cross) nearer to zero than ours.
- exhibit: table_3
  variant: printed
  column: ^BLP
  evidence: table_3
  cells: ^reconstructed
  cause: shown
  reason: >
    The paper does not give BLP's instruments, on which a misspecified model's limit depends. Market-level ones, the
    reconstructed variant, give this number or move towards it.
- exhibit: table_3
  variant: reconstructed
  evidence: table_3
  reason: The paper does not give BLP's instruments, and the published number lies towards that of our printed ones.
- exhibit: table_3
  column: ^NPD
  evidence: table_3
  reason: The paper states neither the inequalities nor the basis for this table. Its variants here try others.
- exhibit: table_3
  reason: No reading that we tried moves this number far enough.
- &reconstructed
  exhibit: figure_2
  variant: printed
  evidence: figure_2
  cause: shown
  reason: >
    The published figure does not follow the printed design: even its true curves, which need no estimation, differ. The
    reconstructed variant changes the design's parameters, and gives BLP market-level instruments.
- {<<: *reconstructed, exhibit: figure_3, evidence: figure_3}
- exhibit: figure_1
  variant: printed
  column: ^BLP
  evidence: figure_1
  cause: shown
  reason: The paper does not give BLP's instruments. The reconstructed variant has market-level ones.
- column: ^NPD
  evidence: why_curves
  reason: The paper gives neither its figures' degree, nor the instruments' basis, nor whether it rescales shares.
- reason: No reading that we tried moves these points far enough.
