"""Mass tolerances in ppm or daltons."""

import re
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Mass = TypeVar("Mass", float, NDArray[np.float64])


class Tolerance(NamedTuple):
    """A half-width. One of the two fields is zero; as a tuple it passes into kernels."""

    da: float = 0.0
    ppm: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Tolerance":
        """Read `20ppm` or `0.5Da`."""
        found = re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*(ppm|da)\s*", str(text).lower())
        if not found or float(found[1]) == 0:
            raise ValueError(
                f"tolerance '{text}' must be a positive number with a unit, as in 20ppm or 0.5Da"
            )
        return cls(**{found[2]: float(found[1])})

    def width(self, mass: Mass) -> Mass:
        """The half-width in daltons at `mass`."""
        return self.da + self.ppm * 1e-6 * mass

    def __str__(self) -> str:
        return f"{self.ppm:g}ppm" if self.ppm else f"{self.da:g}Da"
