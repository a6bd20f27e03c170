"""Quadratic forms in covariances and correlations: the ATS and the Wald statistic."""
