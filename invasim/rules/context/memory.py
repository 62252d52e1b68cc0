"""Numbers that a rule or a strategy keeps for each run, from one step to the next."""

import numpy as np
from numpy.typing import ArrayLike

from invasim.arrays import Floats
from invasim.engine.window import Window, fits
from invasim.errors import InputError, unknown


class RunMemory:
    """Each value is [replicate], [replicate, site] or [replicate, site, stage], as first set.

    A look ahead gets a copy for its own runs. A `local` rule sees and sets only its own sites.
    """

    def __init__(self, values: dict[str, Floats], window: Window) -> None:
        self._values, self._window = values, window

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str, default: ArrayLike = 0) -> Floats:
        """With the `default` wherever it has not been set.

        stress = step.memory.get("stress") + step.evaluate("heat")
        """
        if name not in self._values:
            return np.asarray(default, np.float64)
        values = self._values[name]
        values = values if values.ndim == 1 else self._window.shown(values)
        return np.where(np.isnan(values), default, values)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._values:
            raise unknown("memory", name, self._values, "Use memory.get(name, default).")
        return self.get(name)

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        given, seen = np.asarray(values, np.float64), self._window.axes.shape
        earlier = self._values.get(name)
        axes = max(given.ndim, 1) if earlier is None else earlier.ndim
        stages = given.shape[2:] if earlier is None else earlier.shape[2:]
        shape = (*seen[:2], *stages)[:axes]
        is_sound = given.ndim == 0 or (
            axes <= 3 and stages in ((), (1,), seen[2:]) and fits(given, shape)
        )
        if not is_sound or np.isnan(given).any():
            raise InputError(
                f'memory["{name}"] was given the shape {given.shape}. It takes numbers that fit '
                f"[replicate], [replicate, site] or [replicate, site, stage], here {seen}, and "
                "keeps the axes that it was first given."
            )
        if earlier is None:
            whole = (seen[0], self._window.size, *stages)[:axes]
            earlier = self._values[name] = np.full(whole, np.nan)
        if axes > 1 and self._window.focused:
            earlier[:, self._window.sites] = given
        else:
            earlier[...] = given
