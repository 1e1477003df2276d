"""Everything around a solver: configs, the run folder, checkpoints and monitoring."""
