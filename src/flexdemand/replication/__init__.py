"""What every paper's replication shares: config, jobs, the Monte Carlo runner, the scorecard and the report."""
