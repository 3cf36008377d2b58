- exhibit: table_(1|g1|g3|g4)
  row: "Specification III.*Parametric"
  column: ^f$
  reason: >
    By the stated measure, no normal density comes within 0.54 of this mixture, so the published number must measure
    something else.
- exhibit: table_(1|g1|g3|g4)
  column: ^f$
  reason: >
    The published column cannot be the stated measure: in specification III it is below what any normal density can
    reach. What it is instead is unknown.
- exhibit: table_(1|g1|g3|g4)
  row: "Specification II: .*true scale"
  reason: >
    The paper's error in α falls to a quarter or less when the scale is known. Ours hardly falls, because the sieve's
    square term frees the variance again. The paper's search starts at the truth here, and may have stopped near it.
- exhibit: table_(1|g1|g3|g4)
  row: "estimated scale, d = 2"
  reason: >
    With the sieve of Appendix F.2, the parametric estimate is a stationary point at d = 2, so our row repeats the
    parametric one. The published rows differ, perhaps by the squared kernel of equation (9). The instruments are
    unknown too.
- exhibit: table_(2|g5)
  row: "parametric: β"
  reason: >
    The wrong distribution of tastes barely biases β: its published error is close to the sieve's. Its intervals cover
    it for that reason, and the published zero does not fit the paper's own Table 1.
- exhibit: table_(2|g5)
  row: ^Coverage
  reason: >
    Coverage turns on the bias, and that on instruments and intercepts that the paper does not give. Published rates
    near 0 and 100% would also arise if one sample had been bootstrapped 500 times; we draw 500 samples.
- exhibit: table_(g2|g5)
  row: ^Length
  reason: >
    Lengths turn on the instruments, which the paper does not give. Nor does it say how it resamples, or at which
    prices a product's elasticity is taken; we resample markets, and average elasticities over them.
- variant: printed
  reason: >
    The paper gives neither its intercepts nor its instruments, and the errors depend on both: compare the two
    variants. On the same samples, our parametric estimates are PyBLP's.
- variant: reconstructed
  reason: >
    The fitted intercepts and instruments give errors of the published size, but they are not known to be the paper's,
    nor is the one draw of characteristics and costs that all samples share.
