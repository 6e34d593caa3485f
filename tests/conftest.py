import os

import pytest

# Two test workers share two cores; threads on top of that only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_collection_modifyitems(items):
    # A Jupyter kernel now and then loses its socket. A broken notebook fails both times.
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.flaky(reruns=1))
