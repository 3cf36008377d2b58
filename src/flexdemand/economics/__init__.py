"""Elasticities, costs, price equilibria and welfare, for any model that gives shares and their Jacobian."""
