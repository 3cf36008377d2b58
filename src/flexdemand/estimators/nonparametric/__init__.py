"""Nonparametric demand (Compiani, 2022): inverse demand on a Bernstein sieve, by nonparametric IV."""
