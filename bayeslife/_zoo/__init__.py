"""Where families come from: the built-in ones, the operators, and a user's own."""
