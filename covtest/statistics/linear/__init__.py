"""The multivariate linear model, and tests of its terms."""
