"""What large systems do on several threads, forced on small ones."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import random_array
from solver_cases import POSED_BOUNDARIES, assert_same_tensor, grids, random_grid

from napari_homog import homogenize
from napari_homog.runtime import threads
from napari_homog.runtime.threads import set_threads
from napari_homog.solver import METHODS, memory
from napari_homog.solver.linear import assembly, evaluation, levels, sparse
from napari_homog.solver.linear.graph import Graph
from napari_homog.solver.linear.schedule import plan_sweeps

PALETTES = ((0.1, 1), (1, 1e-4), (0, 1), (0, 1e-4, 1))


@contextmanager
def as_if_large(thread_count):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "_WORK_PER_THREAD", 20)
        patch.setattr(levels, "_MOST_LINKS_FOR_ONE_THREAD", 0)
        patch.setattr(assembly, "_LINKS_WITHOUT_COUNTING", 0)
        patch.setattr(evaluation, "_BATCH", 50)
        patch.setattr(sparse, "_SINGLE_FROM", 0)
        set_threads(thread_count)
        try:
            yield
        finally:
            set_threads(None)


def check_against_direct(grid, method, boundary):
    def solve(solver):
        return homogenize(grid, method, boundary=boundary, tolerance=1e-7, solver=solver)

    with as_if_large(1):
        alone = solve("iterative")
    with as_if_large(9):
        shared = solve("iterative")
    assert shared.converged
    np.testing.assert_array_equal(shared.tensor, alone.tensor)
    assert_same_tensor(shared.tensor, solve("direct").tensor, 2e-7)
    assert shared.iterations <= 1.3 * solve("iterative").iterations + 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("values", "boundary", "room"),
    [((0.1, 1), "periodic", 1e9), ((1, 0.01), "periodic", 0), ((0, 1, 1e-3, 1), "mirror", 0)],
)
def test_every_method(monkeypatch, method, values, boundary, room):
    monkeypatch.setattr(memory, "_ROOMY", room)
    check_against_direct(random_grid(3, (12, 15), values), method, boundary)


@settings(max_examples=25)
@given(grid=grids(PALETTES, ndim=3, most=13), boundary=st.sampled_from(POSED_BOUNDARIES))
def test_volumes(grid, boundary):
    check_against_direct(grid, "voxel", boundary)


@given(nodes=st.integers(2, 600), seed=st.integers(0, 1000))
def test_spans_that_run_together_share_no_link_and_no_parent(nodes, seed):
    random = np.random.default_rng(seed)
    links = random_array((nodes, nodes), density=0.3 / nodes, rng=random, format="csr")
    graph = Graph(
        links.indptr.astype(np.uint64), links.indices.astype(np.uint32), links.data, np.zeros(nodes)
    )
    parent = random.integers(-1, nodes, nodes, dtype=np.int32)
    batches = plan_sweeps(graph, parent, nodes).spans_by_colour(0, nodes)
    span, colour = np.full((2, nodes), -1)
    for number, batch in enumerate(batches):
        for low, high in batch.tolist():
            assert (colour[low:high] < 0).all()
            span[low:high], colour[low:high] = low, number
    assert (colour >= 0).all()
    related = (links.toarray() != 0) | ((parent[:, None] == parent) & (parent >= 0))
    assert not (related & (colour[:, None] == colour) & (span[:, None] != span)).any()


def test_a_queue_keeps_the_order_and_passes_on_an_error():
    with as_if_large(4):
        assert threads.run_queue(lambda n: n * n, range(40)) == [n * n for n in range(40)]
        with pytest.raises(ZeroDivisionError):
            threads.run_queue(lambda n: 1 / (n - 17), range(40))
