"""Nonparametric demand (Compiani, 2022): inverse demand in Bernstein polynomials, by nonparametric IV."""
