"""The data sets of the five papers. ``data/SOURCES.md`` has the full citations."""

from pathlib import Path

import numpy as np

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import require_choice

__all__ = ["load", "names"]

_ABOUT = {
    "aircraft_air_conditioning": ("hours", "Times between failures. Proschan (1963)."),
    "ball_bearings": ("million revolutions", "Fatigue lives. Lieblein and Zelen (1956)."),
    "bladder_cancer": ("months", "Remission times. Lee and Wang (2003)."),
    "carbon_fibres": ("GPa", "Breaking stresses. Nichols and Padgett (2006)."),
    "electronic_devices": ("", "Times to failure. Wang (2000)."),
    "head_neck_cancer_58": (
        "days",
        "A corrupted form of the data of Efron (1988), kept to reproduce a table of Yadav, Singh "
        "and Singh (2020). These are not patient data.",
    ),
    "kevlar_epoxy": ("", "Fatigue lives. Andrews and Herzberg (1985), as given by Boudjerda."),
    "relief_times": ("minutes", "Times to relief of pain. Gross and Clark (1975)."),
    "transceiver_repairs": (
        "hours",
        "Repair times. Lemonte, Barreto-Souza and Cordeiro (2013), as given by Boudjerda.",
    ),
}


def names() -> list[str]:
    return list(_ABOUT)


def load(name: str) -> LifeData:
    """One data set, with its unit in ``.unit`` and its credit in ``.notes``."""
    require_choice("data set", name, _ABOUT)
    package = Path(__file__).parent
    # A wheel carries the files inside the package; a checkout has them beside it.
    folder = package / "_data" / "sets"
    folder = folder if folder.is_dir() else package.parent / "data"
    unit, credit = _ABOUT[name]
    return LifeData(
        np.loadtxt(folder / f"{name}.csv", skiprows=1), name=name, unit=unit, notes=[credit]
    )
