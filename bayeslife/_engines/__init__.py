"""Ways to turn a model's density into weighted points."""
