- exhibit: section_2_4
  row: nearly known
  variant: printed
  reason: >
    The paper does not say how many directions it tests. With 360 the set is tighter than the published one, which looks
    like an outer set from a few directions.
- exhibit: section_2_4
  row: ^Elasticities
  column: "True"
  reason: >
    The paper gives neither the median market's outside share nor its integration rule. Ours agree with direct
    quadrature; the published ones are as far from them as 50 to 100 random taste draws would put them.
- exhibit: section_2_4
  row: ^Elasticities
  reason: >
    The elasticity sets follow from the parameter set, the median market's outside share and the integration rule, none
    of which the paper pins down.
- exhibit: section_2_4
  row: ^The median market
  reason: Ours are the population's medians; the paper's come from a sample whose size and seed it does not give.
- exhibit: section_2_4
  row: unknown
  reason: >
    Mean utilities are infinite at outside shares of 0 and 1, so this set depends on how near to them, and in how many
    directions, one looks. The paper states neither.
- exhibit: section_2_4
  variant: reconstructed
  reason: The fitted settings come within a step or two of the paper's grid; its own directions and sample are unknown.
- exhibit: theorem_3
  reason: >
    The printed function's minimum is 0.0047 at 0.272 under two integration rules; a root finder confirms the inversion.
    The cause of the published values is unknown. The minimum is positive, so the theorem stands.
- exhibit: section_4
  row: ^Hypercubes
  reason: The stated construction has 200 cells, of which the count that are distinct and not empty depends on the draw.
- exhibit: section_4
  row: sugar|mushy
  reason: >
    Our converged estimates agree with PyBLP's. The footnote's numbers are not those of either model that we fit; they may
    be quoted from Nevo (2000). A standard deviation's sign depends on the draws, and means nothing.
- exhibit: section_4
  variant: printed
  reason: >
    The published box is centred on α = 30.93. The converged estimate of the stated model is 62.73, here and in PyBLP, so
    the box and the set within it differ.
- exhibit: section_4
  reason: >
    The interval depends on the frozen product effects, the directions and the draw of instruments, which the paper does
    not give. The sensitivity table shows how far each moves it.
