"""GMM, one module or package per method, and the fitted models."""
