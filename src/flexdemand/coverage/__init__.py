"""Do our intervals cover? Known truths, and each method scored on them."""
