"""Tables in, checked arrays out: markets, formulas, fixed effects and instruments."""
