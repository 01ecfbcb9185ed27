import pytest

import inxmor
from tests.benchmarks.paper.interpolation_error import bound, error, reductions, slope, with_random_output


@pytest.mark.parametrize(("one_sided", "expected"), [(True, 1), (False, 2)], ids=["one-sided", "two-sided"])
def test_the_interpolation_error_and_its_bound_fall_as_a_power_of_the_tolerance(one_sided, expected):
    system = with_random_output(inxmor.examples.delay_line(200))
    found = reductions(system, one_sided)
    errors, bounds = ([measure(reduction) for reduction in found] for measure in (error, bound))
    assert slope(errors, system) == pytest.approx(expected, abs=0.25)
    assert slope(bounds, system) == pytest.approx(expected, abs=0.4)  # its angles change with ε too
    assert all(value <= limit for value, limit in zip(errors, bounds, strict=True))


def test_one_side_is_as_good_as_two_for_a_symmetric_model_with_collocated_ports():
    system = inxmor.examples.delay_line(200)
    errors = [error(reduction) for reduction in reductions(system, one_sided=True)]
    assert slope(errors, system) == pytest.approx(2, abs=0.25)
