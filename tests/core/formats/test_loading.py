import json

import numpy as np
import pytest
from scipy import io

from inxmor.errors import InputError, LimitError
from inxmor.formats import Limits, digest, load, save_canonical
from tests.core.formats.models import sample


def test_the_same_model_has_the_same_digest_in_every_format(tmp_path):
    system = sample("sparse")
    io.savemat(tmp_path / "model.mat", system.matrices)
    save_canonical(system, tmp_path / "model.npz")
    for role, matrix in system.matrices.items():
        io.mmwrite(tmp_path / f"{role}.mtx", matrix)
    for pattern in ("*.mat", "*.npz", "*.mtx"):
        assert digest(load(*tmp_path.glob(pattern))) == digest(system)


def test_the_rail_is_read_as_floats(public_data):
    system = load(public_data / "models" / "rail_5177.mat")
    assert (system.states, system.inputs, system.outputs, system.matrices["C"].dtype) == (5177, 7, 6, float)


def test_a_failed_inference_lists_what_was_found(tmp_path):
    np.savez(tmp_path / "model.npz", A=np.eye(3), B=np.ones((3, 1)))
    with pytest.raises(InputError, match=r"no C.*model\.npz:A \(3 x 3\)") as caught:
        load(tmp_path / "model.npz")
    assert {"source": "model.npz:B", "shape": [3, 1]} in json.loads(json.dumps(caught.value.details))["found"]


@pytest.mark.parametrize("limits", [Limits(states=4), Limits(channels=2), Limits(unpacked_bytes=100)])
def test_a_model_past_a_limit_is_refused(limits, tmp_path):
    save_canonical(sample("sparse"), tmp_path / "model.npz")
    with pytest.raises(LimitError, match="limit"):
        load(tmp_path / "model.npz", limits=limits)


@pytest.mark.parametrize("content", [b"", b"hello", b"PK\3\4 half a zip", b"MATLAB 5.0 MAT-file"])
def test_an_unreadable_file_is_named_without_its_folder(content, tmp_path):
    (tmp_path / "model.mat").write_bytes(content)
    with pytest.raises(InputError, match=r"model\.mat") as caught:
        load(tmp_path / "model.mat")
    assert str(tmp_path) not in str(caught.value)
