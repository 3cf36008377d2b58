"""Bugni, Horowitz and Zhang (2026), "Demand estimation without outside good shares", arXiv 2602.19154v1."""
