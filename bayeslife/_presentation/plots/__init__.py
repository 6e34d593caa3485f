"""Plots in Matplotlib."""
