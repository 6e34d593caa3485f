"""Operators that make a new family from an old one.

Each takes a number, which fixes the operator's constant, or a name, which makes that constant
a new parameter:

>>> bl.operators.power(bl.xgamma, "beta")        # power_xgamma
>>> bl.operators.minimum(bl.gamma_lindley, 2)    # swgal
"""

from bayeslife._zoo.operators import exponentiated, inverse, minimum, power, size_biased

__all__ = ["exponentiated", "inverse", "minimum", "power", "size_biased"]
