"""The paper's model of some demonstrations: 8 Gaussians, 100 points, λ = 0.1 and l = 0.125."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import interp1d

from benchmarks.baselines.classical import LENGTH_SCALE, REGULARIZATION, Reference, fit
from benchmarks.baselines.mixture import Mixture
from nskmp_ros import KMP, Skill, learn
from nskmp_ros.common.checks import Array
from nskmp_ros.skills.curve import Curve
from nskmp_ros.teaching.demonstration import Demonstration

POINTS = 100


def phase(demonstration: Demonstration) -> Array:
    """Return a demonstration's times, scaled to end at 1."""
    return np.asarray(demonstration.times / demonstration.times[-1])


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The samples as recorded, with none of the product's cleaning, alignment or tuning.

    `skill` has the same nominal path and covariances as `kmp`, so that the product's solvers
    and the paper's searches meet the very same scenes.
    """

    mixture: Mixture
    reference: Reference
    kmp: KMP
    skill: Skill

    @classmethod
    def fit(cls, demonstrations: Sequence[Demonstration], seed: int = 0) -> PaperModel:
        """Fit the model. With a leader, the reference inputs are the leader's mean path."""
        drives = [phase(d)[:, None] if d.inputs is None else d.inputs for d in demonstrations]
        outputs = np.vstack([each.outputs for each in demonstrations])
        mixture = Mixture.fit(np.vstack(drives), outputs, seed=seed)
        even = np.linspace(0, 1, POINTS)
        paths = [interp1d(phase(d), s, axis=0)(even) for d, s in zip(demonstrations, drives)]
        inputs = np.mean(paths, axis=0)
        reference = Reference(inputs, mixture.predict(inputs), mixture.covariance(inputs))
        kmp = KMP(inputs, reference.means, reference.covariances, LENGTH_SCALE, REGULARIZATION)
        scales = np.full(POINTS, LENGTH_SCALE)
        # Learning supplies the names and the duration. Its own mean and spread are replaced.
        named = learn(demonstrations, length_scale=LENGTH_SCALE, regularization=REGULARIZATION)
        skill = replace(
            named,
            inputs=inputs,
            position_covariances=reference.covariances,
            curve=Curve(np.zeros(outputs.shape[1]), inputs, scales, fit(reference)[1]),
        )
        return cls(mixture, reference, kmp, skill)

    @property
    def nominal(self) -> Array:
        """The path with no reference, (N, D)."""
        return self.skill.positions()
