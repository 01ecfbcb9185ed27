import subprocess
import sys

import control
import numpy as np
import pytest
from pymor.models.iosys import LTIModel
from scipy import signal

from inxmor.errors import InputError
from inxmor.formats import digest, from_model, to_control, to_pymor, to_scipy
from inxmor.systems import descriptor, examples
from tests.core.formats.models import sample

S = 0.4 + 0.9j


@pytest.mark.parametrize("convert", [to_scipy, to_control])
@pytest.mark.parametrize("kind", ["descriptor", "sparse", "second_order", "weighted"])
def test_a_state_space_model_has_the_same_transfer_function(kind, convert):
    system = sample(kind)
    model = convert(system)
    response = model.C @ np.linalg.solve(S * np.eye(len(model.A)) - model.A, model.B) + model.D
    np.testing.assert_allclose(response, system.response(S), rtol=1e-10)
    np.testing.assert_allclose(from_model(model).response(S), response, rtol=1e-10)


def test_badly_scaled_states_are_not_taken_for_a_singular_e():
    scales = np.diag([1e-12, 1, 1e12])
    system = descriptor(-scales, np.ones(3), np.ones(3), E=scales)
    np.testing.assert_allclose(from_model(to_scipy(system)).response(S), system.response(S))


@pytest.mark.parametrize(
    "system", [*map(sample, ["descriptor", "sparse", "complex", "second_order"]), examples.delay_line(9)]
)
def test_a_pymor_model_has_the_same_transfer_function_and_comes_back_unchanged(system):
    model = to_pymor(system)
    np.testing.assert_allclose(model.transfer_function.eval_tf(S), system.response(S), rtol=1e-10)
    assert digest(from_model(model)) == digest(system)


@pytest.mark.parametrize(
    "model", [signal.lti([2, 1], [1, 3, 2]), signal.lti([-0.5], [-1, -2], 2), control.tf([2, 1], [1, 3, 2])]
)
def test_a_transfer_function_becomes_a_system(model):
    assert from_model(model).response(S).item() == pytest.approx((2 * S + 1) / (S**2 + 3 * S + 2))


@pytest.mark.parametrize(
    ("convert", "model", "cause"),
    [
        (from_model, signal.dlti([1], [1, 0.5]), "discrete-time"),
        (from_model, control.ss(0.5, 1, 1, 0, 0.1), "discrete-time"),
        (from_model, LTIModel.from_matrices(*np.ones((3, 1, 1)), sampling_time=1), "discrete-time"),
        (from_model, signal.lti([1, 0, 0], [1, 1]), "no state-space form"),
        (from_model, np.eye(2), "ndarray is not"),
        (to_scipy, sample("delay"), "delay model"),
        (to_control, sample("complex"), "complex"),
        (to_pymor, sample("delay"), "input and output delays"),
        (to_pymor, sample("weighted"), "weights"),
    ],
)
def test_what_the_other_side_cannot_hold_is_refused(convert, model, cause):
    with pytest.raises(InputError, match=cause):
        convert(model)


def test_neither_python_control_nor_pymor_is_required():
    script = (
        "import sys; sys.modules.update(control=None, pymor=None); from inxmor import formats, systems\n"
        "system = formats.from_model(formats.to_scipy(systems.descriptor(-1, 1, 1))); formats.to_control(system)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.stderr.endswith("install it with `pip install control`.\n")
