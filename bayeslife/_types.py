"""Type names shared by all layers."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
#: A number or an array of them: what the broadcasting methods take and return.
Numbers: TypeAlias = Any
#: A PyTensor variable, or a number standing in for one.
Tensor: TypeAlias = Any
#: Whatever ``numpy.random.default_rng`` takes.
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
#: Parameter values by name; the arrays broadcast against each other.
Values: TypeAlias = dict[str, Numbers]
