"""The least order whose relative H2 error is within `max_error`.

Orders are tried on a surrogate. Only the promising ones are reduced in full and judged by their intervals.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from inxmor.certificates.intervals import Assessor
from inxmor.certificates.status import Effort
from inxmor.errors import NumericalError
from inxmor.reduction.landscape import truncation_error
from inxmor.reduction.reducer import Reducer
from inxmor.reduction.result import OrderTried, Reduction
from inxmor.reduction.search import Candidate, search
from inxmor.solvers.points import Points
from inxmor.tightening import tightened

_FRUITLESS = 3  # orders judged in full without a gain, after which the target counts as out of reach
_GREEDY_PATIENCE = 15


def least_order(reducer: Reducer, effort: Effort) -> Reduction:
    target, tried = reducer.plan.max_error or 0.0, dict[int, OrderTried]()
    highest = min(reducer.plan.max_order, reducer.system.states - 1)
    assessor = Assessor(reducer.system, effort, reducer.workspace, reducer.journal)
    proposals = _greedy_proposals if reducer.plan.method == "interpolation" else _optimal_proposals
    best: tuple[float, Reduction] | None = None
    fruitless = 0
    for start in proposals(reducer, target, highest, tried):
        reduction = tightened(reducer, start)
        reducer.journal.phase = "search"
        assessment = assessor.assess(reduction.model)
        interval = assessment.h2_relative
        proven = interval.status == "guaranteed"
        found = interval.upper if proven else interval.estimate
        tried[reduction.order] = OrderTried(
            order=reduction.order, error=found, status="guaranteed" if proven else "estimated"
        )
        error = np.inf if found is None else found
        reducer.journal.note(f"Order {reduction.order} has the relative H2 error {error:.3e}.")
        fruitless = 0 if best and error < 0.99 * best[0] else fruitless + 1
        if not best or error < best[0]:
            best = error, replace(reduction, assessment=assessment)
        if error <= target or fruitless > _FRUITLESS:
            break
    if not best:
        raise NumericalError("No reduced model of any order was found; give `shifts`.")
    error, reduction = best
    missed = f"has the relative H2 error {error:.3e}" if error < np.inf else "has no H2 error that could be measured"
    warnings = () if error <= target else (f"`max_error` {target:g} was not reached: the best model found {missed}.",)
    return replace(
        reduction,
        warnings=reduction.warnings + warnings,
        orders_tried=tuple(tried[order] for order in sorted(tried)),
        max_error_met=bool(error <= target),
    )


def _optimal_proposals(
    reducer: Reducer, target: float, highest: int, tried: dict[int, OrderTried]
) -> Iterator[list[Points]]:
    """Balanced truncation's order is enough, so bisect below it; then go up for as long as the caller asks."""
    reducer.journal.phase = "search"
    balancing = reducer.optimizer.landscape.balancing(highest, target)
    highest = min(highest, balancing.degree)

    @cache
    def best(order: int) -> Candidate | None:
        found = search(balancing, order, seed=reducer.plan.seed, tolerance=reducer.plan.shift_tolerance, effort=0.5)
        error = found[0].error / balancing.model.norm if found else None
        tried[order] = OrderTried(order=order, error=error, status="estimated")
        reducer.journal.note(f"On the surrogate, order {order} has the relative H2 error {error or np.nan:.3e}.")
        return found[0] if found else None

    def enough(order: int) -> bool:
        candidate = best(order)
        return candidate is not None and candidate.error <= target * balancing.model.norm

    upper = 1 + bisect_left(range(1, highest), True, key=lambda order: truncation_error(balancing, order) <= target)
    step = max(1, upper // 8)
    while upper > step and enough(upper - step):
        upper, step = upper - step, 2 * step
    lower = max(1, upper - step + 1)
    order, step = lower + bisect_left(range(lower, upper), True, key=enough), 1
    while True:
        if candidate := best(order):
            yield candidate.model.sides()
        if order == highest:
            return
        order, step = min(highest, order + (step + 1) // 2), step + 1


def _greedy_proposals(
    reducer: Reducer, target: float, highest: int, tried: dict[int, OrderTried]
) -> Iterator[list[Points]]:
    """Each choice that seems to be enough, and at the end the best one."""
    best, proposed, mark, idle = None, None, np.inf, 0
    for choice in reducer.greedy(highest).choices(highest):
        order = len(choice.sides[0])
        tried[order] = OrderTried(order=order, error=choice.error if choice.stable else None, status="estimated")
        if not best or (not choice.stable, choice.error) < (not best.stable, best.error):
            best = choice
        if best is choice and choice.stable and choice.error <= target:
            proposed = choice
            yield choice.sides
        mark, idle = (best.error, 0) if best.error < 0.8 * mark else (mark, idle + 1)
        if idle > _GREEDY_PATIENCE:
            break
    if best and best is not proposed:
        yield best.sides
