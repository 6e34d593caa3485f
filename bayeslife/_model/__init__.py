"""A family, data, covariates and priors as one density, and the quantities asked of it."""
