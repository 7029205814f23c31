"""The detours that a skill allows, factorised ahead of time.

The null-space kernel C is kept as a factor F with C = F Fᵀ. A detour is then `F @ weights`, and
its departure from the demonstrations, αᵀ C α, is `|weights|²`. Each row of F is scaled by that
row's freedom, which is zero on a pinned stretch. So no solver can move one.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import load_kernels
from nskmp_ros.compiled.arrays import Matrices, dense
from nskmp_ros.geometry.vectors import longest, normalized
from nskmp_ros.planning.pins import Stretch, freedom_beside, pinned_stretches
from nskmp_ros.planning.references import References
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.primitive.posterior import check_size

if TYPE_CHECKING:
    from nskmp_ros.skills import Skill

#: From stiff and wide to soft and tight: a length scale in phase, and λ for a hundred rows.
LEVELS = ((0.125, 1.0), (0.0625, 10.0), (0.03, 100.0), (0.015, 1000.0))
# The share of the mean variance that every direction gets, so that none is rigid.
_FLOOR = 0.05
# Eigenvalues of K below this share of the largest are left out of the factor.
_RANK_TOLERANCE = 1e-11
# With at most this many outputs, every level is factorised ahead of time.
_FEW_OUTPUTS = 7
#: The factor of each level. One that has not been made yet is empty.
Factors = tuple[Matrices, Matrices, Matrices, Matrices]


class Level:
    """One softness of the null space.

    Attributes:
        factor: F, (N, D, R).
        features, mixing: F as a product of (N, R / D) and an upper triangular (R, R), whose rows go
            feature by feature. For a whole path, these are far less to read than F.
    """

    def __init__(
        self, covariances: Array, length_scale: float, regularization: float, freedom: Array
    ) -> None:
        self.covariances = covariances
        self.freedom = freedom
        self.length_scale = length_scale
        self.regularization = regularization
        features, self.mixing = _factors(regularization * covariances, length_scale)
        factor: Array = features @ self.mixing.reshape(features.shape[1], -1)
        self.factor = factor.reshape(*covariances.shape[:2], -1)
        #: The RMS offset along one axis that weights of unit variance give.
        self.spread = float(np.linalg.norm(self.factor)) / self.factor[..., 0].size ** 0.5
        self.factor *= freedom[:, None, None]
        self.features = dense(features * freedom[:, None])

    def rows(self, rows: Sequence[int]) -> Array:
        """Return the factor's `rows` as one matrix, (len(rows)·D, R)."""
        return self.factor[list(rows)].reshape(-1, self.factor.shape[2])

    def offsets(self, weights: Array, start: int) -> Array:
        """Return how far `weights` (R,) move each row from `start` on, as (N - start, D)."""
        _, outputs, rank = self.factor.shape
        offsets: Array = self.factor[start:].reshape(-1, rank).dot(weights)
        return offsets.reshape(-1, outputs)

    def references(self, weights: Array, rows: Sequence[int]) -> References:
        """Express `weights`, which came from pushing or pinning `rows`, as references ξ̂ = k α."""
        rows = sorted(set(rows))
        alpha = np.linalg.lstsq(self.rows(rows).T, weights, rcond=None)[0].reshape(len(rows), -1)
        alpha *= self.freedom[rows, None]
        phases = np.array(rows)[:, None] / (len(self.factor) - 1)
        values = squared_exponential(phases, phases, self.length_scale) @ alpha
        return References(
            rows=np.array(rows),
            inputs=phases,
            values=values,
            length_scale=self.length_scale,
            regularization=self.regularization,
            covariances=self.covariances,
            freedom=self.freedom,
        )


class NullSpace:
    """The levels of softness for a `nominal` path (N, D) with `covariances` (N, D, D).

    Its input is the phase, the row scaled to 0..1, and Σ is divided by its mean variance. So a
    detour depends on neither the data's unit nor the scale at which the skill follows a leader.
    No detour moves the `pinned` stretches.
    """

    def __init__(
        self,
        nominal: Array,
        covariances: Array,
        duration: float = 0.0,
        pinned: tuple[Stretch, ...] = (),
    ) -> None:
        check_size(*nominal.shape)
        self.nominal = np.array(nominal, order="C")
        self.covariances = covariances
        self.pinned = pinned
        #: How much of a detour each row takes, from 0 to 1, (N,).
        self.freedom = freedom_beside(pinned, len(nominal))
        #: When each row is reached, in seconds.
        self.times = np.linspace(0.0, duration, len(nominal))
        self.longest_step = longest(np.diff(nominal, axis=0))
        self._levels: dict[int, Level] = {}
        #: The levels' `Factors`, for the kernels.
        self.factors: Any = (np.empty((0, 0, 0)),) * len(LEVELS)
        self.level(0)  # Sides are priced on it.

    def level(self, index: int) -> Level:
        """Return one of `LEVELS`, factorising it on first use."""
        if index not in self._levels:
            points = len(self.nominal)
            length_scale, regularization = LEVELS[index]
            regularization *= points / 100
            self._levels[index] = Level(self._spread, length_scale, regularization, self.freedom)
            made = (self._levels.get(k) for k in range(len(LEVELS)))
            self.factors = tuple(level.factor if level else np.empty((0, 0, 0)) for level in made)
        return self._levels[index]

    def prepare(self) -> NullSpace:
        """Factorise and load the kernels now. Only a large model's tight levels wait for a use."""
        load_kernels()
        if self.nominal.shape[1] <= _FEW_OUTPUTS:
            for index in range(len(LEVELS)):
                self.level(index)
        return self

    def stretch_at(self, row: int) -> Stretch | None:
        """Return the pinned stretch that holds a `row`, if one does."""
        return next((each for each in self.pinned if each.first <= row <= each.last), None)

    def hindrance(self, rows: Iterable[int]) -> str:
        """Return words to add to a failure at `rows`, if a pinned stretch keeps them in place."""
        row = min(rows, key=self.freedom.item)
        if self.freedom[row] == 1:
            return ""
        nearest = min(self.pinned, key=lambda each: max(each.first - row, row - each.last))
        return f", since {nearest.name} must stay"

    @cached_property
    def _spread(self) -> Array:
        """Σ without its unit, and without the link between moving along the path and across it.

        That link comes from demonstrations that differ in timing. Kept, it would drag a detour
        back along the path and put a hook in it.
        """
        tangents = normalized(np.gradient(self.nominal, axis=0))
        along = tangents[:, :, None] * tangents[:, None, :]
        identity = np.eye(tangents.shape[1])
        across = identity - along
        spread = along @ self.covariances @ along + across @ self.covariances @ across
        variance = np.trace(spread, axis1=1, axis2=2).mean() / len(identity)
        return np.asarray(spread / (variance or 1.0) + _FLOOR * identity)

    @cached_property
    def reversed(self) -> NullSpace:
        """The null space of the same motion played backwards."""
        last = len(self.nominal) - 1
        pinned = tuple(Stretch(last - s.last, last - s.first, s.name) for s in self.pinned)
        return NullSpace(self.nominal[::-1], self.covariances[::-1], self.times[-1], pinned)

    @cached_property
    def unpinned(self) -> NullSpace:
        """The same null space with no pinned stretch."""
        return NullSpace(self.nominal, self.covariances, self.times[-1]) if self.pinned else self

    def __reduce__(self) -> tuple[type[NullSpace], tuple[Any, ...]]:
        # The factors take longer to send to another process than to make again.
        return NullSpace, (self.nominal, self.covariances, self.times[-1], self.pinned)


_spaces: WeakKeyDictionary[Skill, NullSpace] = WeakKeyDictionary()


def null_space(skill: Skill, whole: Skill | None = None) -> NullSpace:
    """Return the skill's null space, which is factorised on the first call and then kept.

    Args:
        whole: The skill of which this one is a part, such as one with a gripper beside the tool.
    """
    space = _spaces.get(skill)
    if space is None:
        path = skill.positions()
        pinned = pinned_stretches(whole or skill, path)
        space = NullSpace(path, skill.position_covariances, skill.duration, pinned).prepare()
        _spaces[skill] = space
    return space


def _factors(noise: Array, length_scale: float) -> tuple[Array, Array]:
    """Return a `Level`'s `features` and `mixing`, for the noise λΣ (N, D, D).

    With K = ΦΦᵀ, C = Φ (I + Φᵀ (λΣ)⁻¹ Φ)⁻¹ Φᵀ, which needs no matrix of side N·D.
    """
    points, outputs = noise.shape[:2]
    phases = np.linspace(0.0, 1.0, points)[:, None]
    values, vectors = np.linalg.eigh(squared_exponential(phases, phases, length_scale))
    kept = values > _RANK_TOLERANCE * values[-1]
    features = vectors[:, kept] * np.sqrt(values[kept])
    size = features.shape[1] * outputs
    # Φ is these features times the identity, and that product is never written out.
    weighted = np.linalg.inv(noise)[:, :, None, :] * features[:, None, :, None]
    precision = (features.T @ weighted.reshape(points, -1)).reshape(size, size)
    precision[np.diag_indices(size)] += 1.0
    inverse_root = dtrtri(cholesky(precision, overwrite_a=True), overwrite_c=True)[0]
    return features, dense(inverse_root)
