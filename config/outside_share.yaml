# Bugni, Horowitz and Zhang (2026). docs/papers/outside_share.md gives the reason for each choice that the paper leaves open.

truth: {alpha: 1.0, beta: 1.0, lambda: 1.0}

# Section 2.4. A replication is one scrambling of the quasi-random markets that stand for the population.
identified_sets:
  replications: 4
  cases:
    narrow:
      half_width: 0.05
      markets: 512  # at each value of the instrument
      nodes: 49
      outside_points: 5
      box: {alpha: [-5.0, 5.0], beta: [-5.0, 5.0], lambda: [0.0, 2.0]}
      lambda_step: 0.05
      # `refinements` halve λ's step at the set's ends; `grid` is the steps of α and β, or null for exact polygons.
      variants:
        printed: {directions: 360, tolerance: 0.01, clip: 1.0e-6, refinements: 3, grid: null}
        reconstructed: {directions: 18, tolerance: 0.01, clip: 1.0e-6, refinements: 0, grid: [0.025, 0.05]}
        sharp: {directions: 360, tolerance: 0.0, clip: 1.0e-6, refinements: 3, grid: null}
    agnostic:
      half_width: 1.0
      markets: 128
      nodes: 161
      outside_points: 21
      box: {alpha: [0.5, 2.0], beta: [-3.0, 6.0], lambda: [0.0, 4.0]}
      lambda_step: 0.2
      variants:
        printed: {directions: 360, tolerance: 0.01, clip: 1.0e-6, refinements: 2, grid: null}
        reconstructed: {directions: 100, tolerance: 0.01, clip: 1.0e-3, refinements: 0, grid: null}
        sharp: {directions: 360, tolerance: 0.0, clip: 1.0e-6, refinements: 2, grid: null}
  median_markets: 32768
  # The sharp set is found again at each of these half-widths of the outside share's interval.
  widening: {half_widths: [0.01, 0.025, 0.05, 0.1, 0.15, 0.2], markets: 512, outside_points: 9, lambda_step: 0.25, lambda_box: [0.0, 4.0]}

# Theorem 3: nodes for the taste and for each demand shock. The second rule checks the first.
counterexample: [[241, 12], [481, 20]]

# Our diagnostic of Theorem 3 and the median market, if they were simulated. The paper states no sizes.
simulation_error:
  replications: 60
  taste_draws: [100, 1000]
  markets: [5000]
  shift: -1.25  # in good 2's mean shock; fitted to Theorem 3's two numbers

# Section 4.
cereal:
  level: 0.9
  half_width: 0.05
  instruments: 10
  draws: 500
  linear_points: [41, 11]  # of α and β₁, in Figures 3 and 4; the intervals need no grid
  lambda_points: 7
  check_lambda_points: 3
  instrument_draws: 20
  beta_stretches: [0.5, 2.0, 3.0]
  half_widths: [0.0, 0.025, 0.05, 0.1, 0.15, 0.2]
  variants:
    printed:
      price_demographics: [income, income_squared, child]
      box: null  # three standard errors around our estimates
    reconstructed:
      price_demographics: [income, child]
      box: {alpha: [10.93, 50.93], beta1: [-1.93, 0.07], lambda1: [-0.05, 0.75], lambda2: [-1.84, 6.16]}

# Our diagnostic of Section 4's box. The start is Nevo's own.
early_stop:
  stops: [25, 50, 100, 150]  # iterations
  start:
    sigma[Intercept]: 0.3302
    sigma[prices]: 2.4526
    sigma[sugar]: 0.0163
    sigma[mushy]: 0.2441
    pi[Intercept:income]: 5.4819
    pi[Intercept:age]: 0.2037
    pi[prices:income]: 15.8935
    pi[prices:income_squared]: -1.2
    pi[prices:child]: 2.6342
    pi[sugar:income]: -0.2506
    pi[sugar:age]: 0.0511
    pi[mushy:income]: 1.265
    pi[mushy:age]: -0.8091

# Our Monte Carlo of coverage and power.
coverage:
  replications: 500
  batch_size: 250
  test:
    level: 0.9
    draws: 300
    nodes: 31
    outside_points: 3
    false_values: {alpha: [0.5, 0.75, 1.25, 1.5], lambda: [0.0, 2.0]}
  designs:
    small: {kind: illustration, markets: 100, half_width: 0.05}
    large: {kind: illustration, markets: 500, half_width: 0.05}
    panel: {kind: panel, markets: 200, half_width: 0.05}
    known: {kind: panel, markets: 200, half_width: 0.0}

scales:
  quick:
    identified_sets: {replications: 1, widening: {half_widths: [0.025, 0.05, 0.1], markets: 256}}
    cereal: {lambda_points: 3, linear_points: [21, 11], check_lambda_points: 2, instrument_draws: 4}
    simulation_error: {replications: 10}
    coverage: {replications: 40}
  smoke:
    identified_sets:
      replications: 1
      cases:
        narrow: {markets: 64, nodes: 25, lambda_step: 0.2}
        agnostic: {markets: 16, nodes: 81, outside_points: 9, lambda_step: 1.0}
      median_markets: 64
      widening: {half_widths: [0.05], markets: 32, lambda_step: 1.0}
    counterexample: [[121, 4]]
    early_stop: {stops: [5]}
    simulation_error: {replications: 2, taste_draws: [50], markets: [50]}
    cereal:
      draws: 50
      linear_points: [7, 5]
      lambda_points: 2
      check_lambda_points: 2
      instrument_draws: 1
      beta_stretches: [2.0]
      half_widths: [0.05]
    coverage: {replications: 2}
