"""A definition put to use: frozen at values, or as a PyMC distribution."""
