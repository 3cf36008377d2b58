"""One package per paper: its designs, experiments, exhibits and claims."""
