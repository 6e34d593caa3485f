"""The functions that fit and compare."""
