"""Wang, "Sieve BLP: A semi-nonparametric model of demand for differentiated products"."""
