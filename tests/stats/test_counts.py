"""A function of a count is worked out once for each count."""

import numpy as np
import pytest

from parsel.stats import counts


@pytest.mark.parametrize("n", [[], [0], [5, 0, 5, 7, 7], [10**12, 3, 10**12], [[2, 9], [9, 2]]])
def test_it_equals_the_function_of_every_count(n):
    n, seen = np.array(n, dtype=np.int64), []
    found = counts.for_each(n, lambda distinct: seen.extend(distinct) or np.sqrt(distinct))
    assert found.tolist() == np.sqrt(n).tolist() and sorted(seen) == sorted(set(n.flat))
