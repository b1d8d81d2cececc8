import numpy as np
import pytest

from dsp.frame.scattered import edged_pilots, even_pilots


@pytest.mark.parametrize("pattern", [even_pilots, edged_pilots])
def test_any_count_of_pilots_gets_cells_of_its_own(pattern):
    rng = np.random.default_rng(0)
    for _ in range(300):
        symbols, carriers = rng.integers(1, 20), rng.integers(2, 60)
        count = rng.integers(0, symbols * carriers)
        cells = pattern(count, symbols, carriers)
        assert len(cells) == count
        assert np.all(np.diff(cells, prepend=-1, append=symbols * carriers) > 0)


def test_edged_pilots_leave_no_edge_of_the_grid_bare():
    grid = np.zeros((16, 104), bool)
    grid.flat[edged_pilots(18 * 10, 16, 104)] = True
    assert grid.sum(axis=1).tolist() == [20] + [10] * 14 + [20]
    assert np.all(grid[:, 0] | grid[:, -1]) and grid[[0, 0, -1, -1], [0, -1, 0, -1]].all()
    assert all((grid[first : first + 3].any(axis=0))[[0, -1]].all() for first in range(14))
