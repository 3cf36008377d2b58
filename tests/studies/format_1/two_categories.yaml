format: 1
title: Two cereals and two milks, with the truth known
products: {dataset: two_categories}
specification: {linear: 0 + prices + promotion, absorb: [product_ids], random: 0 + promotion}
models:
  mixed_logit: {}
  sieve: {degree: 3}
  bundles: {category: category}
  sieve_with_bundles: {method: sieve, degree: 3, category: category}
  nonparametric:  # its own assumption is false here too: tastes for promotion vary, yet it is in the index
    specification: {linear: prices + promotion, random: null}
    restrictions: {exchangeable: category}
  bounds: {outside_share: [0.4, 0.9]}
questions:
  cereal_merger: {merge: [1, 2]}
  cereal_and_milk_merger: {merge: [1, 3]}
draws: 50
