"""The one GMM: moments, the search, its emulator for large data, the fitted model and its bootstrap."""
