"""Standard errors, bootstraps and tests."""
