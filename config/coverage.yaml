# "Do our intervals cover?": an exhibit of ours. The truths are described in src/flexdemand/coverage/.
# Each experiment has its truths, the samples from each (replications), and the draws of each bootstrap.
batch_size: 15
experiments:
  sieve:
    truths: [normal, two_humps, skewed, three_types, two_dimensions, lognormal_humps, chain]
    replications: 30
    bootstrapped: [three_types]  # the bootstrap is slow; the delta method is scored under every truth
    draws: 50
    halved: [three_types, two_dimensions]  # slow truths, which get half as many samples
  shrunk:  # nonparametric demand with shrinkage, and a logit beside it
    truths: [nested, chain, four_types, two_nests, chain_rivals, chain_types, root_prices, chain_concave, chain_five]
    replications: 30
    draws: 20
    halved: [two_nests, root_prices, chain_concave, chain_five]
  unshrunk:  # on the same samples; a draw takes ten times as long, or more
    truths: [four_types]
    replications: 15
    draws: 20
  market_size:
    truths: [logit, logit_chain]
    replications: 30
    draws: 0

scales:
  quick:
    experiments:
      sieve: {truths: [two_humps, lognormal_humps], replications: 3}
      shrunk: {truths: [chain_types], replications: 3}
      unshrunk: {truths: [chain_types], replications: 1, draws: 5}
      market_size: {truths: [logit], replications: 3}
  smoke:
    experiments:
      sieve: {truths: [two_humps], replications: 1}
      shrunk: {truths: []}
      unshrunk: {truths: []}
      market_size: {truths: []}
