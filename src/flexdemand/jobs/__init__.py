"""What the jobs of replications and of studies share: their calls, hashes, logs and result tables."""
