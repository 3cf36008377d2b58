# A study whose bootstrap takes four jobs for each model.
format: 1
products: {dataset: nevo_products}
specification: {linear: 0 + prices, absorb: [product_ids]}
models:
  logit: {method: mixed_logit}
  mixed_logit: {specification: {random: 0 + mushy}}
questions: {merger: {merge: [1, 2]}}
market_size: null
intervals: bootstrap
draws: 20
batch_size: 5
