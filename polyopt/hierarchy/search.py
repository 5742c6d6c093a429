"""The state of a solve: the best bound and the best points so far."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polyopt.algebra.memory import collector_paused
from polyopt.algebra.polynomial import Polynomial
from polyopt.conic.program import GAP_FLOOR, Complexes, ConicStatus, Settings
from polyopt.hierarchy.goal import Goal
from polyopt.hierarchy.verdict import Findings
from polyopt.model.data import ProblemData
from polyopt.model.frame import Frame
from polyopt.model.symmetry import has_real_coefficients
from polyopt.model.working import WorkingProblem
from polyopt.relaxation.layout import Layout
from polyopt.relaxation.options import Options
from polyopt.solution.certificate import Certificate
from polyopt.solution.extraction import extract_atoms
from polyopt.solution.incumbents import Incumbent, Incumbents
from polyopt.solution.outcome import Outcome, lay_out_working, solve_layout
from polyopt.solution.point import Point, distinct
from polyopt.solution.result import Result, Round, Seconds
from polyopt.solution.solved import SolvedRelaxation

_log = logging.getLogger("polyopt")

# With more variables than this, a local solve is no longer cheap beside a relaxation.
_FEW_VARIABLES = 60


class Search:
    """Everything here minimizes; `result` puts the user's sign back."""

    def __init__(self, source: ProblemData, goal: Goal, *, textbook: Options | None = None) -> None:
        """With `textbook` options, nothing is done that could change that relaxation's bound."""
        self.goal = goal
        self.deadline = time.monotonic() + (
            math.inf if goal.time_limit is None else goal.time_limit
        )
        self.history: list[Round] = []
        self.last: Outcome | None = None
        self.stopped = ""
        self._interrupted = False
        self._proofs: list[Outcome] = []
        self._minimizer_count: int | None = None  # by the rank test
        self._looked_far_in: WorkingProblem | None = None
        self._random = np.random.default_rng(0)
        self._seconds = {"build": 0.0, "solve": 0.0, "polish": 0.0}
        self._recorded = dict(self._seconds)
        self._tidy = textbook is None
        self._may_shift = not (
            textbook and (textbook.term_sparsity or textbook.newton or textbook.cone)
        )
        self._refits_left = 5 if goal.scale and len(source.variables) <= _FEW_VARIABLES else 0
        with self._timing("build"):
            self.plain = self.working = WorkingProblem.of(source, Frame(), tidy=self._tidy)
            if goal.scale and (frame := self.plain.fitted_frame(shift=self._may_shift)) != Frame():
                self.working = WorkingProblem.of(source, frame, tidy=self._tidy)
        self.points = Incumbents(self.plain, self.working, goal.polish, goal.accept)
        self._floor = self._floor_of(self.working.data.objective)

    @contextlib.contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            with collector_paused():
                yield
        finally:
            self._seconds[stage] += time.perf_counter() - start

    @contextlib.contextmanager
    def surviving_interrupts(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._interrupted = True

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._interrupted else self.deadline - time.monotonic()

    def lay_out(self, options: Options) -> Layout:
        with self._timing("build"):
            return lay_out_working(self.working, options)

    def solve(self, layout: Layout, *, frugal: bool = False, stop_early: bool = False) -> Outcome:
        """Solve a relaxation and take in its bound; `stop_early` as soon as that closes the gap.

        A `frugal` or large solve gets only the digits that the gap calls for.
        """
        frugal = frugal or len(self.working.data.variables) > 200
        tolerance = min(max(self.goal.gap / 100, 1e-9), 1e-7) if frugal else 1e-9
        deadline = self.deadline
        if not self.points.found and self.goal.polish:
            deadline -= 0.2 * self.seconds_left if deadline < math.inf else 0  # time for a point
        target = (
            self.points.best_value - 0.8 * self._allowance()
            if stop_early and self.points.found
            else math.inf
        )
        settings = Settings(tolerance, deadline, target)
        outcome = solve_layout(self.working, layout, self.goal.solver, settings)
        stalled = outcome.solution.status is ConicStatus.STALLED
        if self.last is None or not stalled or outcome.bound >= self.last.bound:
            self.last = outcome  # a solve that was cut short does not displace a better one
        self._seconds["build"] += outcome.build_seconds
        self._seconds["solve"] += outcome.solve_seconds
        self._interrupted |= outcome.solution.interrupted
        if outcome.bound > -math.inf:
            # The best proof of each kind is enough to keep.
            same = [proof for proof in self._proofs if proof.safe == outcome.safe]
            others = [proof for proof in self._proofs if proof.safe != outcome.safe]
            self._proofs = [*others, max([outcome, *same], key=lambda proof: proof.bound)]
            self._refuse_points_under_bound()
        return outcome

    def attempt(self, options: Options, layout: Layout | None = None) -> Outcome:
        """Solve a relaxation and look for points; again in a better frame, if they show one."""
        outcome = self.solve(layout or self.lay_out(options))
        self.look_for_points(outcome)
        if self.goal.scale:
            outcome = self._despite_loose_bounds(outcome)
        while self.seconds_left > 0 and (better := self._better_frame()):
            before = self.working, self.points, self.last
            self._move_to(better)
            again = self.solve(self.lay_out(options))
            self.look_for_points(again)
            again = self._despite_loose_bounds(again)
            if outcome.safe and again.bound < outcome.bound and not self.is_optimal:
                # The minimizer that suggested this frame was a poor guide to the problem.
                found, (self.working, self.points, self.last) = self.points.found, before
                self._keep_points(found)
                self._refits_left = 0
            else:
                outcome = again
        self.record(outcome)
        return outcome

    def _despite_loose_bounds(self, outcome: Outcome) -> Outcome:
        """Bounds far beyond the frame can make a safe bound useless: then treat them as absent."""
        loose = outcome.assembly.program.limits.max(initial=0) > 1e8
        if self.is_optimal or not (outcome.safe and loose and self.points.found):
            return outcome
        trusting = outcome.without_limits()
        if abs(self.points.best_value - trusting.bound) > self._allowance():
            return outcome
        self._proofs.append(trusting)
        self.look_for_points(trusting)
        return trusting

    def look_for_points(self, outcome: Outcome, *, thorough: bool = True) -> None:
        """Find a best point; if `thorough`, every best point."""
        if self._interrupted or (outcome.bound == math.inf and outcome.safe):
            return
        with self._timing("polish"):
            few = len(self.working.data.variables) <= _FEW_VARIABLES
            informative = outcome.solution.status in (ConicStatus.SOLVED, ConicStatus.STALLED)
            if informative and few and thorough:
                self._try_atoms(outcome)
            if informative and not self.is_exhaustive:
                moments = outcome.second_moments
                self.try_from(moments.nearest_point())
                if few and self.goal.polish and (thorough or not self.is_optimal):
                    self._try_samples(lambda: moments.sample(self._random))
                elif not self.points.found and self.goal.polish:
                    self.try_from(moments.sample(self._random))
            if few and self.goal.polish and not outcome.safe:
                # A bound that rests on the solver's tolerance must survive a search further out.
                self._look_further()
            if self.points.found and few and thorough:
                most = self.points.best_value + self._allowance()
                self.points.add_images(most, has_real_coefficients(self.working.data))

    def try_from(self, start: Complexes) -> Incumbent | None:
        # Even past the time limit a moment's grace is worth it, for a first point.
        grace = 0.0 if self.points.found or self.goal.time_limit == 0 else 1.0
        if self._interrupted or self.seconds_left + grace <= 0:
            return None
        return self.points.try_from(start, self.deadline + grace)

    def polish(self, start: Complexes) -> None:
        """Look for a point from a start in the user's coordinates."""
        with self._timing("polish"):
            self.try_from(self.working.from_user(start))

    def _look_further(self) -> None:
        """Moments cannot see a solution far outside the frame, but Newton's method can reach it."""
        distances: tuple[float, ...] = (1, 3, 30) if self.points.failures <= 12 else ()
        if self._looked_far_in is not self.working:
            self._looked_far_in, distances = self.working, (1, 3, 30, 300, 1e4, 1e6)
        for distance in distances:
            start = distance * self._random_point()
            self.try_from(start)
            if distance >= 30:
                self.try_from(-start)
        # Before infeasibility is claimed, try starts whose coordinates differ widely in size too.
        for _ in range(40):
            if self.bound == math.inf and self.seconds_left > 0:
                sizes = 10 ** self._random.uniform(0, 7, len(self.working.data.variables))
                self.try_from(sizes * self._random_point())

    def _random_point(self) -> Complexes:
        variables = self.working.data.variables
        real, imag = self._random.standard_normal((2, len(variables)))
        point: Complexes = real + 1j * imag * [not x.is_real for x in variables]
        return point

    def _try_samples(self, sample: Any) -> None:
        """Polish random points for as long as that keeps finding new ones among the best."""
        content = self.goal.accept and self.points.found  # a client wants one point, not all
        patience = 3 if content or len(self.working.data.variables) > 20 else 10
        fruitless = 0
        for _ in range(4 * patience):
            if self.is_optimal and (
                self.working.symmetry.is_continuous or self.points.failures > 3
            ):
                break
            before = self.points.best_value - self._allowance(), len(self._best_points())
            self.try_from(sample())
            better = self.points.best_value < before[0] or len(self._best_points()) > before[1]
            fruitless = 0 if better else fruitless + 1
            if fruitless >= patience:
                break

    def _try_atoms(self, outcome: Outcome) -> None:
        atoms = extract_atoms(outcome.functional, outcome.layout, self.working.data)
        if atoms is None:
            return
        found = [self.try_from(atom) for atom in atoms.points]
        reached = sum(
            1
            for atom, incumbent in zip(atoms.points, found, strict=True)
            if incumbent
            and incumbent.value - outcome.bound <= self._allowance(min(self.goal.gap, 1e-5))
            and abs(self.working.from_user(incumbent.point) - atom).max() < 2e-2
        )
        for atom, incumbent in zip(atoms.points, found, strict=True):
            # Minimizers that are close in the frame blend into one atom, which lies between them.
            away = atom - self.working.from_user(incumbent.point) if incumbent else 0 * atom
            for stretch in (1, 10) if self.goal.polish and abs(away).max() > 1e-5 else ():
                self.try_from(atom + stretch * away)
        solved = outcome.solution.status is ConicStatus.SOLVED
        if atoms.complete and solved and len(set(found)) == reached == len(found):
            self._minimizer_count = reached

    def _better_frame(self) -> WorkingProblem | None:
        """The problem in a frame that fits the best point, if the present one is far from that."""
        if not self.points.found or not self._refits_left:
            return None
        best = self.points.found[0]
        # Far outside the frame, the local solver cannot reach its absolute tolerances.
        distance = abs(self.working.from_user(best.point)).max(initial=0)
        if not best.converged and not 30 < distance < 1e8:
            return None
        source, frame = self.plain.source, self.plain.refitted_frame(self.working.frame, best.point)
        if not self._may_shift:
            frame = replace(frame, centers={})
        floor = self._floor_of(frame.rewrite(source.objective))
        fits = not frame.is_far_from(self.working.frame, source.variables)
        # On an unbounded set of minimizers, ever wider frames would make any gap look small.
        widens = self.is_optimal and floor > self._floor
        if widens or (fits and floor > self._floor / 100):
            return None
        self._refits_left -= 1
        return WorkingProblem.of(source, frame, tidy=self._tidy)

    def _move_to(self, working: WorkingProblem) -> None:
        _log.debug("rescaling around the best point")
        found, self.working = self.points.found, working
        self.points = self.points.emptied(working)
        self._floor = self._floor_of(working.data.objective)
        self._proofs = [proof for proof in self._proofs if proof.safe]
        self._minimizer_count = None
        self._keep_points(found)

    def _keep_points(self, found: list[Incumbent]) -> None:
        self._refuse_points_under_bound()
        with self._timing("polish"):
            for incumbent in found[:20]:
                self.points.try_from(self.working.from_user(incumbent.point), self.deadline + 1)

    def record(self, outcome: Outcome, **adaptive: Any) -> None:
        sign, layout, value = self.plain.source.sign, outcome.layout, self.value
        seconds = Seconds(**{k: total - self._recorded[k] for k, total in self._seconds.items()})
        self._recorded = dict(self._seconds)
        latest = Round(
            order=layout.order,
            bound=sign * outcome.bound,
            value=None if value is None else sign * value,
            gap=self.gap,
            status=outcome.solution.status.value,
            solver=outcome.solution.solver,
            description=layout.options.describe(),
            largest_block=max((block.size for block in layout.blocks), default=0),
            unknowns=len(outcome.assembly.program.cost),
            iterations=outcome.solution.iterations,
            seconds=seconds,
            **adaptive,
        )
        self.history.append(latest)
        _log.info("round %d: %s", len(self.history), latest)

    def _floor_of(self, objective: Polynomial) -> float:
        """Gaps are relative to the value, or to this where the value is near zero."""
        # Unscaled coefficients may be far larger than any value that the objective takes.
        share = GAP_FLOOR if self.goal.scale else GAP_FLOOR**2
        return max((share * abs(c) for m, c in objective.terms.items() if m), default=1.0)

    def _allowance(self, gap: float | None = None) -> float:
        """The absolute difference that the relative gap allows."""
        value = self.points.best_value if self.points.found else 0.0
        return (self.goal.gap if gap is None else gap) * self._size(value)

    def _size(self, value: float) -> float:
        """What a gap is relative to. A value that is clearly not zero caps the floor."""
        is_noise = abs(value) < 3e-7 * self._floor
        return max(abs(value), self._floor if is_noise else min(self._floor, 10 * abs(value)))

    def _refuse_points_under_bound(self) -> None:
        safe = max((proof.bound for proof in self._proofs if proof.safe), default=-math.inf)
        slack = max(self.goal.gap, 1e-6) * max(abs(safe), self._floor) if math.isfinite(safe) else 0
        self.points.refuse_under(safe - slack)

    def _best_points(self) -> list[Incumbent]:
        points = self.points.found
        if not points:
            return []
        # Polished values can be told apart far more finely than a bound can be computed.
        best = points[0].value
        near = max(min(self.goal.gap, 1e-6) * abs(best), 1e-8 * self._floor)
        loosely = self._allowance(min(self.goal.gap, 1e-6))
        return [
            p for p in points if p.value - best <= (min(near, loosely) if p.converged else loosely)
        ]

    @property
    def value(self) -> float | None:
        return self.points.best_value if self.points.found else None

    @property
    def proof(self) -> Outcome | None:
        """The best bound; a checked point overrules one that is not safe."""
        most = math.inf if self.value is None else self.value + self._allowance(1e-6)
        credible = [proof for proof in self._proofs if proof.safe or proof.bound <= most]
        return max(credible, key=lambda proof: proof.bound, default=None)

    @property
    def bound(self) -> float:
        return proof.bound if (proof := self.proof) else -math.inf

    @property
    def gap(self) -> float:
        value = self.value
        return math.inf if value is None else abs(value - self.bound) / self._size(value)

    @property
    def is_optimal(self) -> bool:
        return self.gap <= self.goal.gap

    @property
    def is_exhaustive(self) -> bool:
        if self._minimizer_count is None or not self.is_optimal:
            return False
        return len(self._best_points()) == self._minimizer_count

    @property
    def is_over(self) -> bool:
        return self.is_optimal or self.bound == math.inf or self.seconds_left <= 0

    def result(self) -> Result:
        source, proof, points = self.plain.source, self.proof, self._best_points()
        if self.working.symmetry.is_continuous and not self.is_exhaustive:
            points = points[:1]
        shown = proof or self.last
        listed = distinct([Point(source, found.point) for found in points])
        multipliers = next((p.multipliers for p in points[:1] if p.multipliers is not None), ())
        bounded = all(radius < math.inf for radius in self.working.radii.values())
        findings = Findings(
            proof, len(listed), self.is_optimal, self.is_exhaustive, bounded, self._advice()
        )
        return Result(
            status=findings.status,
            bound=source.sign * self.bound,
            value=None if self.value is None else source.sign * self.value,
            gap=self.gap,
            order=shown.layout.order if shown else 0,
            message=findings.message,
            points=tuple(listed),
            exhaustive=self.is_exhaustive,
            safe=bool(proof and proof.safe),
            solver=shown.solution.solver if shown else self.goal.solver,
            history=tuple(self.history),
            seconds=Seconds(**self._seconds),
            multipliers={
                constraint: value if value.imag else value.real
                for constraint, value in zip(
                    source.constraints, map(complex, multipliers), strict=False
                )
            },
            certificate=Certificate(proof) if proof else None,
            relaxation=SolvedRelaxation(self.last) if self.last else None,
            interrupted=self._interrupted,
        )

    def _advice(self) -> str:
        if self._interrupted:
            return "The solve was interrupted."
        if self.seconds_left <= 0:
            return "The time limit was reached: allow more time."
        is_complex = not all(x.is_real for x in self.plain.data.variables)
        # The complex hierarchy need not converge without a sphere.
        return self.stopped or "Try a higher order." + " A sphere may be needed too." * is_complex
