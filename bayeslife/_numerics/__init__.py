"""Numerical routines that know nothing of lifetimes."""
