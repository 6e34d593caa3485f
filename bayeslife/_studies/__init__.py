"""Work built on fits: comparison, goodness of fit, sensitivity, simulation, decisions."""
