"""Error laws, each with mean 0 and variance 1."""

from collections.abc import Callable

import numpy as np

from mcsim.errors import require_choice

Law = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
DISCRETE_SUPPORT = 100


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape)


def discrete(
    rng: np.random.Generator, shape: tuple[int, ...], support: int = DISCRETE_SUPPORT
) -> np.ndarray:
    """Draws from a new random law: points uniform on [−1, 1], masses uniform on the simplex."""
    points = rng.uniform(-1, 1, support)
    masses = rng.dirichlet(np.ones(support))
    points -= masses @ points
    points /= np.sqrt(masses @ points**2)
    # Counts in a random order are independent draws, and are quicker than a search for each.
    draws = np.repeat(points, rng.multinomial(np.prod(shape), masses))
    rng.shuffle(draws)
    return draws.reshape(shape)


def uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.uniform(-np.sqrt(3), np.sqrt(3), shape)


def student5(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Heavy tails: Student's t with 5 degrees of freedom."""
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def exponential(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Skewed: an exponential variable less its mean."""
    return rng.standard_exponential(shape) - 1


LAWS: dict[str, Law] = {
    law.__name__: law for law in (gaussian, discrete, uniform, student5, exponential)
}


def error_law(errors: str | Law) -> Law:
    """A law by name, or the user's own `law(rng, shape)`."""
    if callable(errors):
        return errors
    require_choice("errors", errors, LAWS)
    return LAWS[errors]
