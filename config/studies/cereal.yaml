format: 1
title: Nevo's cereal
products: {dataset: nevo_products}
agents: {dataset: nevo_agents}
specification:
  linear: 0 + prices
  absorb: [product_ids]
  random: 1 + prices + sugar + mushy
  demographics:
    Intercept: [income, age]
    prices: [income, income_squared, child]
    sugar: [income, age]
    mushy: [income, age]
models:
  logit: {method: mixed_logit, specification: {random: null, demographics: null}}
  mixed_logit: {}
  lognormal:
    method: mixed_logit
    specification:
      random: 1 + prices
      distributions: {prices: negative_lognormal}
      demographics: {Intercept: [income, age], prices: [income, child]}
  sieve: {degree: 3, specification: {random: 1}, sieve: {scale: {Intercept: 0.5}, nodes: 9, path: paper}}
questions:
  merger: {merge: [1, 2], threshold: 5}
  tax: {tax: 0.01}
intervals: delta
draws: 50
