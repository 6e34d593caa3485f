"""Symbolic definitions: the algebra of laws, and what makes a law a family."""
