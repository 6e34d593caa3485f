"""Point estimation: finding maxima, and intervals around them."""
