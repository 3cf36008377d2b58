# Compiani (2022). docs/papers/nonparametric.md explains each choice. A degree is [shares, prices, shifters], in each argument;
# the paper's "degree" is taken to be the sum over all arguments.
markets: 3000
replications: 200
batch_size: 50

estimator:
  domain: unit  # shares enter the polynomials as they are, as in Section 3.3
  logit_terms: false  # polynomials alone
  # The paper does not say how it estimates BLP. This is one-step GMM with a Gauss-Hermite rule.
  blp_instruments: z + I(z**2) + I(x**2) + x:z + rival_x + rival_z + I(rival_x**2) + I(rival_z**2)
  blp_nodes: 7

# `prices` and `points` are those of the published figure: from about the 5th to the 95th percentile of price.
figures:
  figure_1:
    settings: {degree: [3, 3], exchangeable: true, prices: [1.1523, 3.0391], points: 25}
    variants:
      printed: {demand: mixed_logit, xi_mean: 1.0, x_coefficient: 1.0, price_mean: -1.0, price_sd: 0.15}
  figure_2:
    settings: {degree: [3, 3], exchangeable: false, prices: [1.1643, 3.038], points: 10}
    variants:
      printed:
        {demand: inattention, xi_mean: 1.0, x_coefficient: 1.0, price_mean: -1.0, price_sd: 0.15, attention_price: 3.0}
      # Fitted to the published true curves.
      reconstructed:
        {demand: inattention, xi_mean: 1.0, x_coefficient: 0.75, price_mean: -0.75, price_sd: 0.25, attention_price: 3.0}
  figure_3:
    settings: {degree: [3, 3], exchangeable: true, prices: [2.164, 4.017], points: 10}
    variants:
      printed: {demand: complements, xi_mean: 2.0, scale: 10.0, own_exponent: 2.0}
      # Fitted to the published true curves, which give only the product of `scale` and the median index: 20.
      reconstructed: {demand: complements, xi_mean: 2.0, scale: 6.666667, own_exponent: 2.25}

# Table 2 and the coverage table use Figure 1's samples.
table_2:
  degrees: [[2, 1], [2, 2], [3, 3]]
coverage:
  degrees: [[2, 2], [3, 3]]
  prices: [1.5, 1.8, 2.1, 2.4, 2.7]
  bootstrap_degree: [2, 2]
  bootstrap_draws: 30

table_3:
  design: {demand: two_types, xi_mean: 1.0, price_coefficients: [-3.0, -0.5]}
  goods: [3, 5, 10]
  degree: 2

# Other readings of what the paper leaves open, on the first samples of the exhibits above.
diagnostics:
  # Replications of BLP with market-level instruments, which were fitted to Figure 3: the variant `reconstructed`.
  market_level: {figures: 80, table_3: 40}
  open_choices:
    replications: 30
    readings:  # changes to NPD
      lower_degree: {degree: [2, 2]}
      rescaled_shares: {domain: data}
      more_instruments: {extra_instruments: 1}
  true_curves: 100  # samples at whose medians the true curves are drawn again

strawberries:
  extract: null  # the path to a licence holder's table, whose columns docs/papers/nonparametric.md lists
  degrees: [[1, 1, 1], [2, 1, 1], [2, 2, 1], [3, 2, 1], [3, 3, 1]]  # the paper's 6, 8, 10, 12 and 14
  estimator: {domain: data, logit_terms: false}
  tax_rate: 0.25
  priced_markets: 5000  # counterfactuals are solved in a random sample of at most this many markets
  bootstrap_draws: 30
  bootstrap_markets: 500  # and in this many for each draw
  stand_in:
    stores: 200
    weeks: 200
    # The central market, for non-organic and organic strawberries. The elasticities are Table 4's nonparametric
    # ones, the organic price is Figure 4's midpoint, and the rest is what a logit needs to give Table 4's mixed logit.
    shares: [0.5, 0.067]
    prices: [3.01, 4.47]
    own_elasticities: [-1.402, -5.503]

scales:
  quick:
    replications: 6
    diagnostics: {market_level: {figures: 6, table_3: 3}, open_choices: {replications: 2}}
    strawberries:
      {degrees: [[1, 1, 1], [2, 1, 1], [2, 2, 1]], priced_markets: 1000, bootstrap_draws: 8, bootstrap_markets: 200}
  smoke:
    markets: 600
    replications: 2
    diagnostics:
      market_level: {figures: 2, table_3: 2}
      open_choices: {replications: 2, readings: {lower_degree: {degree: [2, 1]}}}
      true_curves: 2
    figures:
      figure_1: {settings: {degree: [2, 2]}}
      figure_2: {settings: {degree: [2, 2]}}
      figure_3: {settings: {degree: [2, 2]}}
    table_2: {degrees: [[2, 1]]}
    coverage: {degrees: [[2, 2]], bootstrap_draws: 3}
    table_3: {goods: [3]}
    strawberries:
      degrees: [[1, 1, 1], [2, 1, 1]]
      bootstrap_draws: 2
      priced_markets: 40
      bootstrap_markets: 10
      stand_in: {stores: 30, weeks: 40}
