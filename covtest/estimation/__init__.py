"""An estimand under a sampling design: estimates, their covariance, and simultaneous intervals."""
