"""Contradictions that noise does not explain: dents, wrong slopes and feasibility cuts that go too deep."""

import numpy as np

from cutbench.problems.check_oracle.answers import Sample
from cutbench.problems.check_oracle.contradictions import Contradiction, removed_sample
from cutbench.problems.check_oracle.finding import Finding, shown
from cutbench.problems.check_oracle.noise import Noise
from cutbench.problems.check_oracle.sampling import Sampler

_SUSPECTS = 8


def wrong_cut(noise: Noise) -> Finding | None:
    suspects = sorted(noise.on_lines, key=lambda suspect: -suspect.excess)
    chosen = suspects[:: len(suspects) // _SUSPECTS + 1]
    findings = [finding for suspect in chosen if (finding := _confirmed(noise, suspect))]
    # A dent also puts right gradients above the graph, so it is the better explanation. Else name a component.
    return min(
        findings, key=lambda f: (f.kind != "nonconvex", np.count_nonzero(f.points[0] - f.points[1])), default=None
    )


def _confirmed(noise: Noise, suspect: Contradiction) -> Finding | None:
    a, b, sampler, allowance = suspect.at, suspect.to, noise.sampler, noise.allowance
    if noise.explains(suspect):
        return None
    steps, window = sampler.window(a.x, b.x - a.x, 0.0, 1.0)
    if len(window) > 2:
        dents = [
            p.value - (1 - t) * a.value - t * b.value - allowance.of(p) for t, p in zip(steps, window, strict=True)
        ]
        dent, middle = max(dents) - allowance.of(a) - allowance.of(b), window[int(np.argmax(dents))]
        if dent > suspect.excess / 100:
            message = (
                f"not convex: it is {a.value:.8g} at {shown(a.x)} and {b.value:.8g} at {shown(b.x)}, but between "
                f"them, at {shown(middle.x)}, it lies {dent:.3g} above the chord"
            )
            return Finding(sampler.name, "nonconvex", message, (a.x, b.x, middle.x))
    (moved,) = np.nonzero(b.x - a.x)
    where = f" in component {moved[0]}" if len(moved) == 1 else ""
    message = (
        f"wrong subgradient{where}: the cut made at {shown(a.x)} lies {suspect.excess:.3g} above "
        f"the value {b.value:.8g} at {shown(b.x)}"
    )
    return Finding(sampler.name, "subgradient", message + noise.hint(), (a.x, b.x))


def wrong_feasibility_cut(sampler: Sampler, lines: list[list[Sample]]) -> Finding | None:
    for cut in sampler.feasibility_cuts:
        if not cut.value > 0 or not np.isfinite(cut.gradients).all():
            message = f"the feasibility cut at {shown(cut.x)} needs a positive violation and a finite gradient"
            return Finding(sampler.name, "feasibility-cut", message, (cut.x,))
    if found := removed_sample(sampler.feasibility_cuts, [p for line in lines for p in line]):
        made, lost = found.at.x, found.to.x
        message = f"the feasibility cut made at {shown(made)} removes {shown(lost)}, where the value is finite"
        return Finding(sampler.name, "feasibility-cut", message, (made, lost))
    return None
