import hashlib
import struct
from dataclasses import replace

import numpy as np
from scipy import sparse

from inxmor.formats import digest
from inxmor.systems import delay, descriptor, second_order, weighted
from tests.core.formats.models import KINDS, sample

A, B, C = np.array([[-1.0, 0], [2, -3]]), np.array([[1.0], [0]]), np.array([[0, 0.5]])


def test_the_digest_follows_its_specification_and_never_changes():
    def sha(*parts):
        return hashlib.sha256(b"".join(parts)).digest()

    def record(integers, reals):
        return sha(struct.pack(f"<{len(integers)}q{len(reals)}d", *integers, *reals))

    def total(shape, *terms):
        return sha(struct.pack("<2q", *shape), *sorted(terms))

    s, one, minus_one = (record([1, 1], [power, 0, factor, 1]) for power, factor in ((1, 1), (0, 1), (0, -1)))
    identity, dynamics = record([2, 2, 0, 1, 2, 0, 1], [1, 1]), record([2, 2, 0, 1, 3, 0, 0, 1], [-1, 2, -3])
    expected = sha(
        b"inxmor-model-1\0descriptor\0",
        total((2, 2), s + identity, minus_one + dynamics),
        total((2, 1), one + record([2, 1, 0, 1, 1, 0], [1])),
        total((1, 2), one + record([1, 2, 0, 1, 1], [0.5])),
        record([1, 1, 0, 0], []),
        bytes(64),
    )
    assert digest(descriptor(A, B, C)) == "sha256:" + expected.hex()
    assert expected.hex() == "bf2504c136b1cd57c6b6288d62354dd53b9260eb1399e9ee257b9b42a1232b05"


def test_storage_makes_no_difference():
    plain = descriptor(A, B, C)
    untidy = sparse.csr_array(([-0.0, -1, -3, 1, 1], np.int64([1, 0, 1, 0, 0]), np.int64([0, 2, 5])))
    same = [
        descriptor(sparse.csc_array(A), B.astype("int16"), C + 0j, E=np.eye(2), D=-0.0),
        replace(plain, K=plain.K.map(lambda matrix: untidy if matrix[0, 0] < 0 else matrix + 0j), notes=("a note",)),
    ]
    assert {digest(system) for system in same} == {digest(plain)}
    assert untidy.nnz == 5


def test_zero_terms_and_the_order_of_terms_make_no_difference():
    assert digest(second_order(A, A.T, B, C0=C, C1=0 * C)) == digest(second_order(A, A.T, B, C0=C))
    lags = [(1, A), (2, A.T)]
    assert digest(delay(A, B, C, delayed=lags)) == digest(delay(A, B, C, delayed=lags[::-1]))


def test_every_change_of_content_changes_the_digest():
    plain = descriptor(A, B, C)
    systems = [
        plain,
        descriptor(A.T, B, C),
        descriptor(A, B * np.nextafter(1, 2), C),
        descriptor(A, B * (1 + 1e-300j), C),
        descriptor(A, B, C, D=1),
        descriptor(A, np.hstack([B, 0 * B]), C),
        descriptor(np.eye(2), B, C, E=A),
        delay(A, B, C),
        delay(A, B, C, input_delay=1),
        delay(A, B, C, output_delay=1),
        weighted(plain, input_weight=plain),
        weighted(plain, output_weight=plain),
        *map(sample, KINDS),
    ]
    assert len({digest(system) for system in systems}) == len(systems)
