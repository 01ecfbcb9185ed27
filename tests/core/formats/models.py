"""Small systems of every kind, with entries that need all 17 digits."""

import numpy as np
from scipy import sparse

from inxmor.systems import Coefficient, delay, descriptor, general, second_order, weighted

KINDS = ["descriptor", "sparse", "complex", "second_order", "delay", "general", "weighted"]


def sample(kind, seed=0, n=5, m=2, p=3):
    rng = np.random.default_rng(seed)
    A, E, F = rng.standard_normal((3, n, n)) * (rng.random((3, n, n)) < 0.6) + np.eye(n)
    B, C, D = (rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m)))
    if kind == "sparse":
        return descriptor(sparse.csr_array(A), B, C, E=E)
    if kind == "complex":
        return descriptor(sparse.csr_array(A + 1j * F), B * (1 - 2j), C, D=D)
    if kind == "second_order":
        return second_order(E, A, B, G=F, C0=C, C1=C[::-1], D=D)
    if kind == "delay":
        return delay(A, B, C, E=E, D=D, delayed=[(0.1, F), (1 / 3, F.T)], input_delay=0.2, output_delay=0.7)
    if kind == "general":
        memory = Coefficient(delay=0.5, numerator=(1, 2), denominator=(1, 0.1, 3))
        K = [(Coefficient(power=1.5), E), (Coefficient(), A), (memory, F)]
        return general(K, [(Coefficient(), B), (Coefficient(power=1), B[::-1])], [(memory, C)], D=D)
    system = descriptor(A, B, C, E=E, D=D)
    if kind == "weighted":
        before, after = sample("descriptor", seed + 1, 2, 1, m), sample("descriptor", seed + 2, 3, p, 2)
        return weighted(system, input_weight=before, output_weight=after)
    return system
