format: 1
title: The automobiles of Berry, Levinsohn and Pakes
products: {dataset: blp_products, columns: {product_ids: car_ids}}
specification:
  linear: 1 + prices + hpwt + air + mpd + space
  random: 0 + space
  clusters: clustering_ids
models:
  logit: {method: mixed_logit, specification: {random: null}}
  mixed_logit: {}
  sieve: {degree: 3, specification: {clusters: null}}
  bounds: {outside_share: [0.85, 0.95], specification: {clusters: null, random: null}}
questions:
  merger: {merge: [16, 18]}
  cost_rise: {cost_change: 0.5}
draws: 50
