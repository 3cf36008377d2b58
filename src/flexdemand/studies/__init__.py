"""A user's own data and questions, under every model."""
