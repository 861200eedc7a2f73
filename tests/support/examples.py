"""One model of each family that counts more than close pairs, for about 100 units of area."""

import pointproc as pp


def cone(d):
    return 1 - d / 0.8


EXAMPLES = {
    "area": pp.AreaInteraction(R=0.4, eta=4, beta=0.4),
    "piecewise": pp.PiecewiseStrauss(R=[0.3, 0.6, 1.0], c=[0.1, 0.5, 0.9], beta=2),
    "diggle-gratton": pp.DiggleGratton(core=0.2, R=0.9, kappa=1.5, beta=2),
    "fiksel": pp.Fiksel(core=0.35, R=1, kappa=2, a=1, beta=0.5),
    "soft-core": pp.SoftCore(sigma=0.4, kappa=0.5, beta=2),
    "lennard-jones": pp.LennardJones(sigma=0.4, epsilon=0.5, beta=0.6),
    "triplets": pp.Triplets(R=0.8, c=0.3, beta=1.5),
    "hybrid": pp.Hybrid(
        parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2, c=1.3)], beta=0.4
    ),
    "pairwise": pp.Pairwise(potential=cone, R=0.8, theta=-2, beta=1.5),
}

#: The same, with the parameters that a fit can estimate left out.
TO_FIT = {
    "area": pp.AreaInteraction(R=0.4),
    "piecewise": pp.PiecewiseStrauss(R=[0.3, 0.6, 1.0]),
    "diggle-gratton": pp.DiggleGratton(core=0.2, R=0.9),
    "fiksel": pp.Fiksel(core=0.35, R=1, kappa=2),
    "soft-core": pp.SoftCore(kappa=0.5),
    "lennard-jones": pp.LennardJones(),
    "triplets": pp.Triplets(R=0.8),
    "hybrid": pp.Hybrid(parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2)]),
    "pairwise": pp.Pairwise(potential=cone, R=0.8),
}

#: Those that are pairwise and only repel.
REPELLING = ["piecewise", "diggle-gratton", "soft-core", "pairwise"]
