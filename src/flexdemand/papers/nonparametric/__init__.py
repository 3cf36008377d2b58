"""Compiani (2022), "Market counterfactuals and the specification of multiproduct demand"."""
