"""What the estimators of several families share: samplers, tilts, and corrections."""
