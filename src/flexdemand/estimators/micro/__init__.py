"""Micro moments: statistics from surveys of consumers, matched jointly with the shares."""
