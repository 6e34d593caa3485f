"""Priors, the likelihood of a family on data, and the PyMC model."""
