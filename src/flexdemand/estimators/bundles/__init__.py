"""Demand for bundles from product-level shares (Wang, 2021)."""
