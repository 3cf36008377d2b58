"""Demand when the outside share is only known to lie in an interval (Bugni, Horowitz and Zhang, 2026)."""
