"""The benchmark wedge: two Kent joints and four truncated normals."""

import gslope as gs

JOINTS = (44.0, 194.0, 100.0, 25.0), (71.0, 103.0, 100.0, 25.0)  # dip, dip direction, kappa, beta
FACE = 69.0, 162.0
HEIGHT, UNIT_WEIGHT = 20.0, 26.0
COHESION, FRICTION = (25.0, 8.0, 0.0, 50.0), (30.0, 3.0, 20.0, 40.0)  # mean, sd, low, high


def problem():
    strength = gs.MohrCoulomb(gs.TruncatedNormal(*COHESION), gs.TruncatedNormal(*FRICTION))
    joints = {name: gs.Kent(*joint) for name, joint in zip(("joint_a", "joint_b"), JOINTS, strict=True)}
    slope = dict(face=gs.Plane(*FACE), height=HEIGHT, unit_weight=UNIT_WEIGHT)
    return gs.Problem(gs.wedge, joints | slope | dict(strength_a=strength, strength_b=strength))
