"""Nonparametric demand shrunk toward the logit: ``fit_nonparametric(…, shrinkage=True)``."""
