"""Seeded, gradient-free minimisers over a box. They share one signature, so either can train any model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from galecast_models.interface import Floats

Loss: TypeAlias = Callable[[Floats], float]

# Clerc and Kennedy's constriction, written as an inertia weight: with these a swarm converges without a speed limit.
INERTIA = 0.7298
ACCELERATION = 1.49618


class Optimum(NamedTuple):
    """The best point that a search found."""

    position: Floats
    loss: float


class Optimiser(Protocol):
    """Minimise `loss` within the bounds. The result is never worse than `start`, and a NaN loss counts as the worst."""

    def __call__(
        self,
        loss: Loss,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        population: int,
        rounds: int,
        seed: int,
        start: Floats | None = None,
    ) -> Optimum: ...


class _Population:
    """The best place that each member has found."""

    def __init__(
        self, loss: Loss, lower: ArrayLike, upper: ArrayLike, size: int, seed: int, start: Floats | None
    ) -> None:
        self.lower, self.upper = np.asarray(lower, float), np.asarray(upper, float)
        if size < 2 or self.lower.shape != self.upper.shape or not (self.lower <= self.upper).all():
            raise ValueError("an optimiser needs at least two members, and a lower bound below each upper bound")
        self.random = np.random.default_rng(seed)
        self.positions = self.random.uniform(self.lower, self.upper, (size, len(self.lower)))
        if start is not None:
            self.positions[0] = start
        self.losses = np.full(size, np.inf)
        self._loss = loss
        for member, position in enumerate(self.positions):
            self.offer(member, position)

    def offer(self, member: int, position: Floats) -> None:
        """Move a member to the nearest place within the bounds, if that is better."""
        position = np.clip(position, self.lower, self.upper)
        if (loss := self._loss(position)) < self.losses[member]:
            self.positions[member], self.losses[member] = position, loss

    def best(self) -> Optimum:
        member = int(np.argmin(self.losses))
        return Optimum(self.positions[member].copy(), float(self.losses[member]))


def tlbo(
    loss: Loss,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    population: int,
    rounds: int,
    seed: int,
    start: Floats | None = None,
) -> Optimum:
    """Teaching-learning-based optimisation, in `population * (1 + 2 * rounds)` evaluations.

    >>> tlbo(lambda x: (x[0] - 3) ** 2, [0], [10], population=10, rounds=30, seed=0).position.round(3)
    array([3.])
    """
    learners = _Population(loss, lower, upper, population, seed, start)
    random, positions, losses = learners.random, learners.positions, learners.losses
    for _ in range(rounds):
        for learner in range(population):
            teaching_factor = random.integers(1, 3)
            pull = learners.best().position - teaching_factor * positions.mean(axis=0)
            learners.offer(learner, positions[learner] + random.random(len(pull)) * pull)

            peer = (learner + int(random.integers(1, population))) % population
            toward = (positions[peer] - positions[learner]) * (1 if losses[peer] < losses[learner] else -1)
            learners.offer(learner, positions[learner] + random.random(len(toward)) * toward)
    return learners.best()


def pso(
    loss: Loss,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    population: int,
    rounds: int,
    seed: int,
    start: Floats | None = None,
) -> Optimum:
    """Particle swarm optimisation, in `population * (1 + rounds)` evaluations."""
    bests = _Population(loss, lower, upper, population, seed, start)
    positions, velocities = bests.positions.copy(), np.zeros_like(bests.positions)
    for _ in range(rounds):
        own_pull, swarm_pull = ACCELERATION * bests.random.random((2, *positions.shape))
        velocities *= INERTIA
        velocities += own_pull * (bests.positions - positions) + swarm_pull * (bests.best().position - positions)
        moved = positions + velocities
        positions = np.clip(moved, bests.lower, bests.upper)
        velocities[positions != moved] *= -0.5  # a particle that kept pushing on a wall would stick to it
        for particle, position in enumerate(positions):
            bests.offer(particle, position)
    return bests.best()
