"""Wang (2021), "A BLP demand model of product-level market shares with complementarity"."""
