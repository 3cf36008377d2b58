"""Sieve BLP (Wang): the random-coefficients logit with the distribution of tastes left open."""
