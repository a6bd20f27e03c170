"""Sattler and Pauly's combined test of variances and correlations."""
