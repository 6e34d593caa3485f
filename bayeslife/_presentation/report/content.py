"""All that a report holds, ready for the page."""

from dataclasses import dataclass

import pandas as pd

from bayeslife._cautions import Caution
from bayeslife._data.lifedata import LifeData
from bayeslife._posterior.losses import Loss
from bayeslife._results.comparison import Average
from bayeslife._results.posterior import Posterior
from bayeslife._studies.sensitivity import Sensitivity


@dataclass(frozen=True, eq=False)
class Content:
    data: LifeData
    #: The leading family's fit, and the ranking if there is one.
    posterior: Posterior
    comparison: Average | None
    answer: list[str]
    cautions: list[Caution]
    tables: dict[str, pd.DataFrame]
    seed: int
    times: list[float]
    loss: Loss
    prob: float
    sensitivity: Sensitivity | None
    command: str
    title: str
