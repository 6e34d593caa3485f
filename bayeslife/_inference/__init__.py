"""Point estimators, posteriors and their results."""
