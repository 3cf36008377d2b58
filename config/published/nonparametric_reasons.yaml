- exhibit: table_1
  reason: >
    An erratum: the count is 3·C(J + 1, 2), which is 18 for three goods and gives the column's other three entries.
- exhibit: table_[23]
  column: "True"
  reason: >
    Ours is the mean over all samples, and our demand agrees with a direct evaluation of the paper's formulas. The
    published value is within three deviations of one sample's median, and is probably that of one sample.
- exhibit: table_2
  reason: >
    The paper defines neither its "degree" nor its instruments' basis, and its biases are taken from a truth that is
    0.06 (own) and 0.02 (cross) off the population's. A separate implementation of our choices gives our estimates.
- exhibit: table_3
  column: ^NPD
  reason: >
    The paper states neither the degree, the instruments nor the inequalities. Each matters: the inequalities add 0.4 to
    0.8 to the own bias, and another instrument basis moved it by 0.1. No choice that we tried gives the published cells.
- exhibit: table_3
  column: ^BLP
  reason: >
    The paper does not state its instruments, weights or integration, on which a misspecified model's limit depends. A
    separate implementation gives our estimates; two other instrument sets did not give the published ones.
- exhibit: figure_[23]
  variant: printed
  reason: >
    The published figure does not follow the printed design: even its true curves, which need no estimation, are off by
    up to 0.85 (Figure 2) and 0.47 (Figure 3). The reconstructed variant fits them.
- exhibit: figure_1
  column: "True"
  reason: >
    The gaps are at most 0.03. Ours holds all else at the population's medians; the paper's may be those of one sample.
- column: "True"
  reason: The design that was fitted to the published curves comes within 0.013 of them, but not within 0.005.
- exhibit: figure_3
  column: ^BLP
  reason: >
    The cause is unknown. The paper does not say how it fits BLP to complements. A separate implementation gives our
    estimates, and two other instrument sets did not give the published band.
- column: ^BLP
  reason: >
    The paper does not state its instruments or weights, which set the band's width. A separate implementation of our
    choices gives our estimates.
- column: ^NPD
  reason: >
    The paper states neither the degree nor the instruments' basis of its figures. A separate implementation of our
    choices gives our median elasticities to 0.004.
