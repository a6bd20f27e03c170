"""A sample and a hypothesis made into statistics. A problem refuses what it cannot compute, and says nothing else."""
