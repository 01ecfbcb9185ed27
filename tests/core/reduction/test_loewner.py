import numpy as np
import pytest

import inxmor
from inxmor.reduction.loewner import loewner_matrices, shift_form
from tests.core.dense import derivative, diagonal, random_case, relative

SHIFTS = np.array([0.5, 1 + 2j, 1 - 2j, 4 + 9j, 4 - 9j])
LEFT_SHIFTS = np.array([2 + 1j, 2 - 1j, 0.5, 3, 20])
INEXACT = ("gmres", "bicg")  # the shared space may solve so small a model exactly


def dense(system):
    return system.as_dense().quadruple


def transfer(E, A, B, C):
    return lambda s: C @ np.linalg.solve(s * E - A, B)


def divided_differences(H, evidence):
    def entry(mu, c, sigma, b):
        return c @ (derivative(H, mu) if mu == sigma else (H(mu) - H(sigma)) / (mu - sigma)) @ b

    right, left = (list(zip(p.shifts, p.directions, strict=True)) for p in (evidence.right, evidence.left))
    return np.array([[entry(*row, *column) for column in right] for row in left])


def by_definition(H, evidence):
    return divided_differences(H, evidence), divided_differences(lambda s: s * H(s), evidence)


def tangents(H, points):
    return np.column_stack([H(s) @ b for s, b in zip(points.shifts, points.directions, strict=True)])


def perturbed(reduction):
    """The transfer function with A + F₂ᵣ, formed densely from the evidence."""
    (E, A, B, C), evidence = dense(reduction.system), reduction.evidence
    V, W, right, left = evidence.V, evidence.W, evidence.right, evidence.left
    R_b = E @ V * right.shifts - A @ V - B @ right.directions.T
    R_c = E.T @ W * left.shifts - A.T @ W - C.T @ left.directions.T
    inverse = np.linalg.inv(W.T @ V)
    return transfer(E, A + R_b @ inverse @ W.T + V @ inverse @ R_c.T, B, C)


def reduced(system, kind):
    solver = inxmor.SolverOptions(kind=kind, tolerance=0.03, preconditioner="none")
    return inxmor.interpolate(system, shifts=SHIFTS, solver=solver)


def with_identity(kind):
    _, A, B, C = dense(random_case(kind).system)
    return inxmor.descriptor(A, B, C)


def assert_canonical(reduction, H):
    evidence, (L, M) = reduction.evidence, by_definition(H, reduction.evidence)
    canonical = (-L, -M, tangents(lambda s: H(s).T, evidence.left).T, tangents(H, evidence.right))
    for found, wanted in zip(reduction.system.project(evidence.V, evidence.W).quadruple, canonical, strict=True):
        assert relative(found, wanted) < 1e-9
    for found, wanted in zip(loewner_matrices(reduction), (L, M), strict=True):
        assert relative(found, wanted) < 1e-9


@pytest.mark.parametrize("left_shifts", [None, LEFT_SHIFTS], ids=["equal points", "different points"])
@pytest.mark.parametrize("kind", ["descriptor", "singular", "complex"])
def test_an_exact_interpolant_is_made_of_the_loewner_matrices(kind, left_shifts):
    """Theorem 6.1."""
    system = random_case(kind).system
    assert_canonical(inxmor.interpolate(system, shifts=SHIFTS, left_shifts=left_shifts), transfer(*dense(system)))


@pytest.mark.parametrize("solver", INEXACT)
@pytest.mark.parametrize("kind", ["descriptor", "complex"])
def test_an_inexact_interpolant_is_made_of_the_loewner_matrices_of_the_perturbed_model(kind, solver):
    """Corollary 6.1."""
    reduction = reduced(random_case(kind, n=80).system, solver)
    assert_canonical(reduction, perturbed(reduction))
    unperturbed = divided_differences(transfer(*dense(reduction.system)), reduction.evidence)
    assert relative(loewner_matrices(reduction)[0], unperturbed) > 1e-6


def test_the_loewner_matrices_leave_out_the_instant_response_of_algebraic_equations():
    case = random_case("singular")
    reduction = inxmor.irka(case.system, 4)
    assert relative(reduction.model.D, case.system.D) > 1e-3
    wanted = by_definition(lambda s: case.transfer(s) - reduction.model.D, reduction.evidence)
    for found, matrix in zip(loewner_matrices(reduction), wanted, strict=True):
        assert relative(found, matrix) < 1e-8


def test_a_repeated_point_gives_a_hankel_matrix_of_taylor_coefficients():
    system = random_case("descriptor").system.select([0], [1])
    H = transfer(*dense(system))
    first, second, third = (derivative(H, 2.0, k, radius=1).item() / scale for k, scale in ((1, 1), (2, 2), (3, 6)))
    L, _ = loewner_matrices(inxmor.interpolate(system, shifts=[2, 2]))
    assert relative(L, np.array([[first, second], [second, third]])) < 1e-10


@pytest.mark.parametrize("solver", ["direct", "subspace", *INEXACT])
@pytest.mark.parametrize("kind", ["descriptor", "complex"])
def test_with_e_the_identity_a_is_the_shifts_less_a_matrix_of_low_rank(kind, solver):
    """Corollary 6.2."""
    reduction = reduced(with_identity(kind), solver)
    (_, A, B, _), evidence = dense(reduction.system), reduction.evidence
    V, W, right = evidence.V, evidence.W, evidence.right
    Q = np.linalg.solve(W.T @ V, W.T @ B)
    H = transfer(*dense(reduction.system)) if solver == "direct" else perturbed(reduction)
    form = shift_form(reduction).matrices
    assert np.array_equal(form["E"], np.eye(len(SHIFTS)))
    assert relative(form["A"], np.linalg.solve(W.T @ V, W.T @ A @ V)) < 1e-9
    assert relative(form["A"], np.diag(right.shifts) - Q @ right.directions.T) < 1e-9
    assert relative(form["B"], Q) < 1e-9
    assert relative(form["C"], tangents(H, right)) < 1e-9


@pytest.mark.parametrize(
    "options",
    [{"shifts": SHIFTS}, {"shifts": SHIFTS, "one_sided": True}, {"shifts": [1, 1, 1, 2j, -2j, 2j, -2j]}],
    ids=["two-sided", "one-sided", "repeated points"],
)
@pytest.mark.parametrize("kind", ["descriptor", "singular", "complex"])
def test_the_shift_form_has_the_response_of_the_reduced_model_for_any_e(kind, options):
    reduction = inxmor.interpolate(random_case(kind).system, **options)
    points = [0, 0.7j, 3 - 20j]
    assert relative(shift_form(reduction).response(points), reduction.model.response(points)) < 1e-8


def test_real_shifts_of_a_real_model_give_real_matrices():
    reduction = inxmor.interpolate(random_case("descriptor").system, shifts=[1, 3, 9])
    assert shift_form(reduction).real
    assert all(np.isrealobj(matrix) for matrix in loewner_matrices(reduction))


@pytest.mark.parametrize("function", [loewner_matrices, shift_form])
@pytest.mark.parametrize("kind", ["second_order", "delay", "general", "weighted"])
def test_other_kinds_of_model_are_refused_by_name(kind, function):
    with pytest.raises(inxmor.InputError, match=f"a {kind} model"):
        function(inxmor.interpolate(random_case(kind).system, shifts=[1, 2]))


def test_a_one_sided_reduction_has_no_loewner_matrices():
    with pytest.raises(inxmor.InputError, match="one_sided"):
        loewner_matrices(inxmor.interpolate(diagonal(6), shifts=[1, 2], one_sided=True))


def test_a_reduced_model_with_singular_e_has_no_shift_form():
    system = diagonal(6, E=np.diag([1.0, 0, 0, 0, 0, 0]))
    with pytest.raises(inxmor.NumericalError, match="singular"):
        shift_form(inxmor.interpolate(system, shifts=[1, 2]))
