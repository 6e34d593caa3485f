"""Posteriors: default priors, checks, and the estimates that they give."""
