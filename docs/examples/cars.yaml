format: 1
title: Ford and Chrysler merge
products: {dataset: blp_products, columns: {product_ids: car_ids}}
specification: {linear: 1 + prices + hpwt + air + mpd + space, clusters: clustering_ids}
build_instruments:
  within_nest: {nests: [region], characteristics: ["1", hpwt, air, mpd, space]}
models:
  logit: {method: mixed_logit}
  nested_logit: {method: mixed_logit, specification: {nests: region}}
  mixed_logit: {specification: {random: 0 + prices, distributions: {prices: negative_lognormal}}}
questions:
  merger: {merge: [16, 18], threshold: 5}
intervals: delta
market_size: {factors: [0.5, 1, 2]}
