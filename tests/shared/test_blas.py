import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.runtime import blas
from landlore.core.runtime.parallel import parallel_map, use_threads

LAYOUTS = st.sampled_from(
    [
        lambda values: values,
        lambda values: np.swapaxes(np.swapaxes(values, -1, -2).copy(), -1, -2),
        lambda values: np.repeat(values, 2, axis=-1)[..., ::2],
        lambda values: values[..., ::-1, :],
        lambda values: np.broadcast_to(values[..., :1, :], values.shape),
    ]
)
SIDES = st.tuples(
    LAYOUTS, st.sampled_from([(), (1,), (3,), (2, 1)]), st.sampled_from(["f4", "f8", ">f8", "i8"])
)
SIZES = st.sampled_from([(40, 33, 50), (1, 300, 200), (300, 1, 200), (200, 300, 1), (2, 3, 4)])


class Slow(np.ndarray):
    def __matmul__(self, other):
        pytest.fail("This product would be left to plain loops.")


@pytest.fixture(params=[True, False], ids=["with BLAS", "without"])
def built(request, monkeypatch):
    """Runs the test with NumPy as it is, and as it describes itself when built without BLAS."""
    if not request.param:
        config = {"Build Dependencies": {"blas": {"name": "none"}}}
        monkeypatch.setattr(np.__config__, "CONFIG", config, raising=False)
    cached = blas.numpy_has_blas, blas._gemm, blas._function, blas._library
    for function in cached:
        function.cache_clear()
    assert blas.numpy_has_blas() == request.param
    yield request.param
    for function in cached:
        function.cache_clear()


@given(SIDES, SIDES, SIZES)
def test_products_of_any_layout_and_type_equal_sums_of_terms(built, first, second, sizes):
    random = np.random.default_rng(0)
    left, right = (
        layout(random.integers(-9, 10, (*stack, *shape)).astype(kind))
        for (layout, stack, kind), shape in ((first, sizes[:2]), (second, sizes[1:]))
    )
    expected = (left[..., None] * right[..., None, :, :]).sum(axis=-2)
    found = blas.matmul(left, right)
    assert found.dtype == expected.dtype
    assert np.array_equal(found, expected)


def test_matrices_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="mismatch"):
        blas.matmul(np.ones((50, 60)), np.ones((50, 60)))


def test_large_products_do_not_go_through_numpy(built):
    if built and "/dist-packages/" not in np.__file__:
        pytest.skip("NumPy is not the system's, and brings its own library")
    assert (blas.matmul(np.ones((40, 40)).view(Slow), np.ones((40, 40))) == 40).all()


def test_blas_is_serial_under_our_threads_and_gets_its_own_back(built):
    set_threads, own = blas._function("set_num_threads"), blas.blas_threads()
    if not set_threads:
        pytest.skip("NumPy does not use OpenBLAS")
    set_threads(2)
    try:
        with use_threads(2), blas.serial_blas():
            assert list(parallel_map(lambda _: blas.blas_threads(), range(3))) == [1, 1, 1]
            assert blas.blas_threads() == 1
        assert blas.blas_threads() == 2
    finally:
        set_threads(own)
