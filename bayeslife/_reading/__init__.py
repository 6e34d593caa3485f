"""From files and tables to data, with an account of how they were read."""
