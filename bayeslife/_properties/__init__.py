"""All that follows numerically from a density and its two tails."""
