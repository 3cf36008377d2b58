"""Tastes, choice sets and the share inversion: arrays in, arrays out."""
