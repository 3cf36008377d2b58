# docs/adding_a_paper.md explains the keys. An entry with `evidence` applies only to the numbers that it bears out.
- exhibit: section_2_4
  column: "True"
  evidence: why_simulated
  cells: draws
  reason: >
    The paper does not give its integration rule. Ours agree with direct quadrature, and random taste draws move them as
    far as the published ones.
- exhibit: section_2_4
  row: ^The median market
  evidence: why_simulated
  cells: markets
  reason: Ours are the population's medians. Those of a sample, whose size the paper does not give, lie that far from them.
- exhibit: section_2_4
  row: nearly known|^Elasticities
  evidence: section_2_4
  reason: >
    The paper does not say how many directions it tests, nor on what grid. The set widens as the directions get fewer:
    compare the variants.
- exhibit: section_2_4
  row: ^Elasticities
  reason: >
    The directions do not close this gap. The set also turns on the integration rule and on the median market's outside
    share, which the paper does not give.
- exhibit: theorem_3
  evidence: why_simulated
  cells: separate draws
  reason: >
    Separate random taste draws for making and for inverting the shares move the minimum that far. Ours is by quadrature,
    and a root finder confirms it. The theorem needs only a positive minimum, and stands.
- exhibit: section_4
  variant: printed
  row: "^Search box|^Confidence set: λ|λ sugar"
  evidence: why_box
  cells: After 50 iterations
  reason: >
    The converged estimate of the stated model has α = 62.73, here and in PyBLP. A quasi-Newton search that stops early
    has about the published centre, and three of its standard errors give about the published box.
- exhibit: section_4
  row: ^BLP estimates
  reason: >
    Our converged estimates agree with PyBLP's, and neither model that we fit gives the footnote's to the digit. A
    standard deviation's sign depends on the draws, and means nothing.
- exhibit: section_4
  variant: printed
  row: "Confidence set: α"
  evidence: section_4
  reason: &model >
    The published box is centred on α = 30.93. The converged estimate of the stated model is 62.73, here and in PyBLP.
    Without price × income² it is 32.02, which moves the box and the set within it.
- exhibit: section_4
  variant: printed
  evidence: section_4
  cells: ^three standard errors
  reason: *model
- exhibit: section_4
  reason: >
    Neither an early stop nor dropping price × income² closes this gap. With product effects β₁ is a normalisation, which
    the paper does not state.
