from pathlib import Path

import numpy as np
import pytest

from gslope.core import compilation

MAPS = Path("/proc/self/maps")


@pytest.mark.slow  # the tests after it must compile again
@pytest.mark.skipif(not MAPS.exists(), reason="the limit is Linux's")
def test_a_crowded_process_gives_back_its_memory_maps_and_compiles_again():
    double = compilation.compiled(lambda x: 2 * x)
    for size in range(1, 21):
        double(np.ones(size))
    before = MAPS.read_text().count("\n")
    compilation.make_room(1)
    assert compilation._executable.cache_info().currsize >= 20
    compilation.make_room(0)
    assert MAPS.read_text().count("\n") <= before - 20
    assert double(np.ones(3)).tolist() == [2, 2, 2]
