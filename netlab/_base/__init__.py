"""What every layer shares: errors, settings, random streams, compilation and covariates."""
