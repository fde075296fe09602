"""The default search for a circle beside a far denser one, on 200 random walls; or give a count, and a first seed."""

import sys
import warnings
from pathlib import Path

import numpy as np
from timing import machine, target

sys.path.insert(0, str(Path(__file__).parent.parent))

from gslope.engine.parallel import in_parallel
from tests.reference.searches import excess


def main(count=200, first=0):
    print(machine())
    excesses = []
    for seed, each in enumerate(in_parallel(excess, range(first, first + count)), first):
        excesses.append(100 * each)
        if not abs(each) < 0.01:
            print(f"  seed {seed}: {100 * each:+.2f} %", flush=True)
    print(f"Median {np.nanmedian(excesses):+.3f} %; over 0.1 % lower in {np.sum(np.less(excesses, -0.1))} of {count}")
    return [
        target("Share within 1 %", np.mean(np.less(excesses, 1)), 0.99),
        target("Walls with no answer", np.isnan(excesses).sum(), 0, at_least=False),
        target("Greatest excess, %", np.nanmax(excesses), 3, at_least=False),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(not all(main(*map(int, sys.argv[1:]))))
