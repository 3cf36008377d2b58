format: 1
title: The automobiles of Berry, Levinsohn and Pakes
products: {dataset: blp_products, columns: {product_ids: car_ids}}
specification:
  linear: 1 + prices + hpwt + air + mpd + space
  clusters: clustering_ids
models:
  logit: {method: mixed_logit}
  nested_logit: {method: mixed_logit, specification: {nests: region}}
  mixed_logit: {specification: {random: 0 + space}}
  lognormal: {method: mixed_logit, specification: {random: 0 + prices, distributions: {prices: negative_lognormal}}}
  sieve: {degree: 3, specification: {random: 0 + space, clusters: null}}
questions:
  merger: {merge: [16, 18], threshold: 5}
  cost_rise: {cost_change: 0.5}
intervals: delta
draws: 50
