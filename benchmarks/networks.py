"""The thesis's 300 fracture networks, and one network with ten times the joints at the same density."""

import dataclasses
import resource
import sys
import warnings

from timing import machine, race, target, timed

import gslope as gs
from gslope.core.backend import cores
from gslope.geometry.cells import expected_cells


def main():
    print(machine())
    warnings.simplefilter("ignore", gs.GslopeWarning)
    study = gs.read_study(gs.example("pedregal-networks-full"))
    seconds, results = timed(study.run)
    print(results["fracture_networks"])
    own, worker = (resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

    settings, joints = study.analyses["fracture_networks"].settings, study.problem["joints"]
    sets = [dataclasses.replace(each, orientation=joint) for each, joint in zip(settings["sets"], joints, strict=True)]
    for length in (40, 510):
        bench = dataclasses.replace(settings["bench"], length=length)
        discs = gs.fracture_network(sets, bench)
        cut, blocks = race({"cut": lambda discs=discs, bench=bench: gs.find_blocks(discs, bench)}, rounds=2)["cut"]
        guess = expected_cells(discs.areas(bench), discs.normal, bench.volume)
        print(
            f"{len(discs):,} joints: {cut:.2f} s, {len(blocks):,} blocks, {blocks.pieces.cells:,} cells, "
            f"{guess:,} foreseen"
        )
    return all(
        [
            target("Seconds for 300 networks, with compiling", seconds, 600, at_least=False),
            target("Peak MB, with every worker at the greatest", own + cores() * worker, 2000, at_least=False),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
