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
  sieve: {degree: 3, specification: {random: 1}, sieve: {scale: {Intercept: 0.5}}}
  bundles: {}  # any two cereals
  nonparametric: {specification: {linear: prices}}  # 24 goods are too many for it, and the page says so
  bounds: {outside_share: [0.3, 0.85], specification: {random: null, demographics: {prices: [income]}}}
questions:
  merger: {merge: [1, 2]}
  tax: {tax: 0.01}
draws: 50
