"""Studies of a fit: goodness of fit and prior sensitivity."""
