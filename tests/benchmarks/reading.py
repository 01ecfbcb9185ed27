"""Loading a model whose A has ten million entries of Matrix Market, against SciPy's mmread of that file alone."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mmread, mmwrite

from inxmor.formats import digest, load, load_canonical, save_canonical


def best_times(*actions, repeats=5):
    """The least time of each action, taken in turns so that a busy moment hits all alike."""
    times = np.zeros((repeats, len(actions)))
    for repeat, k in np.ndindex(times.shape):
        start = time.perf_counter()
        actions[k]()
        times[repeat, k] = time.perf_counter() - start
    return times.min(axis=0)


def matrices(entries):
    rng = np.random.default_rng(0)
    n, offsets = entries // 10, np.array([0, 1, 2, 3, 100, 101, 102, 5000, 5001, 5002])
    lower = sparse.diags_array([rng.standard_normal(n - k) for k in offsets], offsets=-offsets).tocsc()
    yield "general, by columns", lower, "general"
    yield "symmetric, by columns", (lower + lower.T).tocsc(), "symmetric"
    listed, order = lower.tocoo(), rng.permutation(lower.nnz)
    yield "general, shuffled", sparse.coo_array((listed.data[order], (listed.row[order], listed.col[order]))), "general"


def compare(name, A, symmetry, folder):
    port = sparse.coo_array(([1.0], ([0], [0])), shape=(A.shape[0], 1))
    paths = [folder / f"{role}.mtx" for role in "ABC"]
    for path, matrix, form in zip(paths, (A, port, port.T), (symmetry, "general", "general"), strict=True):
        mmwrite(path, matrix, symmetry=form)
    system = load(*paths)
    if (system.matrices["A"] != A).nnz:
        raise SystemExit("A was misread.")
    theirs, ours = best_times(lambda: mmread(paths[0], spmatrix=False), lambda: load(*paths))
    megabytes = paths[0].stat().st_size / 1e6
    print(f"{name}, {megabytes:.0f} MB: mmread {theirs:.2f} s, load {ours:.2f} s, ratio {ours / theirs:.2f}")
    stored = folder / "stored"
    times = best_times(
        lambda: digest(system), lambda: save_canonical(system, stored), lambda: load_canonical(stored), repeats=1
    )
    print("  {} nonzeros: digest {:.2f} s, store {:.2f} s, fetch {:.2f} s".format(A.nnz, *times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=10**7)
    for case in matrices(parser.parse_args().entries):
        with tempfile.TemporaryDirectory() as folder:
            compare(*case, Path(folder))


if __name__ == "__main__":
    main()
