"""How well do the mean and the median locate a symmetric law with heavy tails?"""

import numpy as np

import mcsim


def draw(rng: np.random.Generator, n: int, df: float, centre: float) -> mcsim.Sample:
    """One data set. Take all randomness from `rng`, so that runs can be resumed and repeated."""
    return mcsim.Sample(centre + rng.standard_t(df, size=n), truth={"centre": centre})


def mean(data: np.ndarray) -> dict[str, float]:
    """An output with a truth gets its bias and RMSE, and with _lower and _upper its coverage."""
    centre, margin = data.mean(), 1.96 * data.std(ddof=1) / np.sqrt(len(data))
    return {"centre": centre, "centre_lower": centre - margin, "centre_upper": centre + margin}


def median(data: np.ndarray) -> dict[str, float]:
    return {"centre": float(np.median(data))}
