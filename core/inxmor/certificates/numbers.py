"""How a computed value, or a failure to compute it, becomes a number of the certificate."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from inxmor.certificates.status import Bound
from inxmor.errors import InxmorError

Result = TypeVar("Result")

MEASURED = "Measured against direct solves, which have rounding errors of their own."


def missing(reason: str) -> Bound:
    return Bound(None, "not_applicable", reason)


def number(value: float, doubt: str | None = None) -> Bound:
    """`guaranteed`, unless there is a `doubt`, which says why the value is only estimated."""
    if not math.isfinite(value):
        return missing("A factor is infinite or undefined at this point, or beyond the range of floating point.")
    return Bound(float(value), "estimated" if doubt else "guaranteed", doubt)


def measured(value: float) -> Bound:
    return number(value, MEASURED)


def attempt(compute: Callable[[], Result]) -> Result | Bound:
    """The result, or a missing number that says why there is none."""
    try:
        with np.errstate(all="ignore"):
            return compute()
    except InxmorError as error:
        return missing(str(error))
    except MemoryError:
        return missing("There was not enough memory to compute this; allow more, or use the effort `estimate`.")
    except (ArithmeticError, ValueError) as error:  # LAPACK's failures and SciPy's refusal of a NaN are ValueErrors
        return missing(f"The computation broke down ({error}).")


def group(names: Iterable[str], compute: Callable[[], Iterable[Bound]]) -> dict[str, Bound]:
    """Numbers that are computed together, and so fail together, by name."""
    found = attempt(lambda: list(compute()))
    return dict.fromkeys(names, found) if isinstance(found, Bound) else dict(zip(names, found, strict=True))
