"""The posterior of a system of failure modes. Theirs are independent, so draws are paired."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeslife._data.lifedata import LifeData
from bayeslife._engines.engine import Stored, from_draws
from bayeslife._model.view import SeriesView, converted_in_series, of_modes
from bayeslife._numerics.quantiles import places_at
from bayeslife._posterior.ensemble import Ensemble, ensemble_of
from bayeslife._posterior.parts import FamilyPosterior, Part
from bayeslife._properties.combined import Interleaved
from bayeslife._properties.log_life import LogLife
from bayeslife._types import Array, Values

_PAIRS = 16_384


@dataclass(eq=False)
class DrawsView:
    """An ensemble, whose one parameter is the place of a point among all of its parts' points."""

    ensemble: Ensemble

    @property
    def condition(self) -> Mapping[str, Any]:
        return self.ensemble.condition

    def at(self, condition: Mapping[str, Any]) -> "DrawsView":
        return DrawsView(self.ensemble.at(condition))

    def pieces(self, values: Values) -> list[tuple[Array, Any, Values]]:
        """For each part that is drawn: where, the part, and its values there."""
        found, point = [], np.asarray(values["point"])
        for _, part in self.ensemble.parts:
            points = part.engine.points
            if len(places := np.flatnonzero((point >= 0) & (point < len(points.weights)))):
                found.append(
                    (places, part, {k: v[point[places]] for k, v in points.values.items()})
                )
            point = point - len(points.weights)
        return found

    def life(self, values: Values) -> LogLife:
        lives = [(places, part.view.life(own)) for places, part, own in self.pieces(values)]
        return lives[0][1] if len(lives) == 1 else Interleaved(lives)


@dataclass(frozen=True, eq=False)
class SeriesPosterior(Part):
    view: SeriesView
    data: LifeData
    seed: int
    #: Every mode's own posterior, the ones that were designed out included.
    modes: Sequence[Ensemble]

    @property
    def curable(self) -> bool:
        return all(self.modes[i].curable for i in self.view.views)

    @property
    def families(self) -> list[FamilyPosterior]:
        return [own for mode in self.modes for own in mode.families]

    def data_at_condition(self) -> LifeData:
        if not self.modes[0].effects:
            return self.data
        leaders = [mode.leader.at(self.view.condition) for mode in self.modes]
        return converted_in_series(self.data, [(part.view, part.typical) for part in leaders])

    def without(self, places: Collection[int]) -> "SeriesPosterior":
        return replace(self, view=self.view.without(places))

    def of_other_modes(self, modes: Sequence[Ensemble]) -> "SeriesPosterior":
        other = in_series(modes, self.data, self.seed).leader
        other = other.without({*range(len(modes))} - {*self.view.views})
        other = replace(
            other, engine=Stored(other.engine.points.thinned(len(self.engine.points.weights)))
        )
        return other.at(self.view.condition) if self.view.condition else other


def in_series(modes: Sequence[Ensemble], data: LifeData, seed: int) -> Ensemble:
    rng, drawn = np.random.default_rng(seed), {}
    for i, mode in enumerate(modes):
        levels = rng.permutation(np.arange(_PAIRS) + rng.random()) / _PAIRS
        drawn[i] = {"point": places_at(mode.weights, levels).reshape(4, -1)}
    draws = of_modes(drawn)
    view = SeriesView({i: DrawsView(mode) for i, mode in enumerate(modes)})
    return ensemble_of(SeriesPosterior(view, Stored(from_draws(draws), draws), data, seed, modes))
