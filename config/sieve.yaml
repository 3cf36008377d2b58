# Wang, "Sieve BLP". docs/papers/sieve.md explains every key.

# What the paper leaves open. `reconstructed` was fitted to its numbers.
variants:
  printed: {intercept: 0.0, instruments: summed}
  reconstructed: {intercept: 0.5, instruments: pairwise}

estimation:
  nodes: 15
  tolerance: 1.0e-3  # of the search, in about standard errors
  probes: 12  # markets in which the search inverts shares; null inverts them all

# Tables 1, G.1, G.3 and G.4
precision:
  replications: 100
  many_replications: 1000
  batch_size: 100

# Tables 2, G.2 and G.5
coverage:
  replications: 500
  draws: 200
  batch_size: 50
  variants: {few: [printed, reconstructed], many: [printed]}  # by the number of markets
  fewer_replications: 20  # for Table G.5's reconstructed variant, unless `many` lists it

markets: {few: 500, many: 2000}
products: {few: 25, many: 50}

# Our own experiments on why the numbers differ. Counts are by the number of markets.
diagnostics:
  squared_kernel: {few: 30, many: 20}  # samples of the printed design
  characteristics: 5  # other draws of them, with four samples each
  open_choices:
    intercepts: [0.0, 0.5, 1.0]
    instruments: [summed, summed_x, pairwise]
    replications: {few: 6, many: 3}
    coverage: {intercepts: [1.0], instruments: [summed], replications: 40}
  one_sample: {samples: {few: 7, many: 3}, pool: 1000}
  consumers: 500  # simulated anew in each draw of `why_lengths`; fitted to the published lengths

# Tables 3, 4 and G.6
application:
  extract: null  # a folder with `products` and `groups`, as Parquet or CSV, to replace the stand-in
  estimation: {nodes: 7, tolerance: 2.0e-3, probes: 24}
  tax: {rate: 0.05, threshold: 21.2}
  draws: 200
  degree_5_draws: 15  # the paper reports none
  draw_markets: 60  # in which each draw solves for the prices after the tax
  stand_in:
    markets: 1381
    products: 50  # the first of config/published/sieve_cereals.csv, by share
    # Table 3, degree 4
    price_coefficient: -0.7481
    shifts:
      prices: {income_2: -0.1113, income_3: 0.2599}
      sugar: {family_2: -0.0548, family_3: 0.1628}
      flavoured: {family_2: 2.6638, family_3: -4.0207}
    tastes: {price: 0.1518, sugar: 0.0324, correlation: -0.4958}
    availability: 0.918  # Table 4's sugar intake over Table G.6's
    # Table 4 implies that families of one or two weigh 0.47, and high incomes 0.38. The rest is invented.
    families: [0.15, 0.32, 0.53]
    incomes: [0.36, 0.26, 0.38]
    stores: 20
    likeness: 30  # of the stores' customers: the concentration of a Dirichlet distribution around those weights
    minority: {share: 0.25, gap: 1.7}  # a second hump of tastes: this many deviations keener on sugar and on low prices
    demand_shock: 0.1
    price_shocks: {shared: 0.2, local: 0.05}  # of log prices; other cities have the shared one

scales:
  quick:
    precision: {replications: 8, many_replications: 16, batch_size: 8}
    coverage: {replications: 6, draws: 100, batch_size: 6, fewer_replications: 3}
    diagnostics:
      squared_kernel: {few: 4, many: 2}
      characteristics: 2
      open_choices: {intercepts: [0.0, 1.0], replications: {few: 2, many: 2}, coverage: {replications: 3}}
      one_sample: {samples: {few: 3, many: 1}, pool: 300}
    application: {draws: 10, degree_5_draws: 4, draw_markets: 20, estimation: {tolerance: 2.0e-2}}
  smoke:
    markets: {few: 60, many: 90}
    products: {few: 4, many: 6}
    precision: {replications: 2, many_replications: 2, batch_size: 2}
    coverage: {replications: 2, draws: 10, batch_size: 2, fewer_replications: 2}
    diagnostics:
      squared_kernel: {few: 2, many: 2}
      characteristics: 2
      open_choices:
        intercepts: [1.0]
        instruments: [summed_x]
        replications: {few: 2, many: 2}
        coverage: {replications: 2}
      one_sample: {samples: {few: 1, many: 1}, pool: 20}
    application:
      estimation: {tolerance: 5.0e-2, probes: 8}
      draws: 3
      degree_5_draws: 2
      draw_markets: 5
      stand_in: {markets: 80, products: 12}
