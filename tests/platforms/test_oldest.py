import pytest

from tests.platforms.oldest import PYPROJECT, pin, pins


def test_everything_that_builds_or_runs_the_product_has_a_lower_bound_to_check():
    assert {"gsd", "numba", "setuptools"} <= {item.partition("==")[0] for item in pins(PYPROJECT)}
    assert pin("numba>=0.61,<0.69") == "numba==0.61"
    with pytest.raises(ValueError, match="lower bound"):
        pin("numba")
