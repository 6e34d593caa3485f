"""Lifetime families: their one symbolic definition, and all that follows from it."""
