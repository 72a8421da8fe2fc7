"""The hybrid loop: a backend estimates the cost, and a classical optimiser moves the parameters."""

from collections.abc import Sequence

import numpy as np

from qprep.compilers.contract import Batch, Progress, Sampler
from qprep.compilers.vch.circuits.readouts import element_outcome
from qprep.compilers.vch.loop import descent, estimates
from qprep.compilers.vch.loop.checkpoint import Checkpoint, Readout
from qprep.compilers.vch.loop.estimates import Counts, Estimate
from qprep.compilers.vch.loop.experiments import Experiments
from qprep.compilers.vch.loop.minima import best_values
from qprep.compilers.vch.loop.plan import Plan, grid_around, starting_points, values_at
from qprep.compilers.vch.model import Values
from qprep.compilers.vch.spec import MAX_LISTED, Spec
from qprep.errors import BackendError


class SampledRun:
    """Each job follows from the seed and the findings so far, so a resumed run repeats exactly."""

    def __init__(
        self,
        spec: Spec,
        plan: Plan,
        checkpoint: Checkpoint,
        experiments: Experiments,
        sampler: Sampler,
        progress: Progress,
    ) -> None:
        self._sampler, self._progress = sampler, progress
        self._spec, self._plan, self._shots = spec, plan, plan.shots or 0
        self._checkpoint, self._findings = checkpoint, checkpoint.findings
        self._experiments = experiments

    def run(self) -> None:
        """Fill the checkpoint's findings, saving them after each job."""
        plan, findings = self._plan, self._findings
        if plan.starts and not findings.points:
            points = starting_points(self._spec, plan.starts)
            self._keep(descent.Walkers(points, np.zeros(len(points))))
        self._checkpoint.save()  # a path that cannot be written is found before anything is spent
        while findings.iteration < plan.iterations:
            self._iterate()
            self._checkpoint.save()
        if plan.starts and not findings.ends:
            ends = [values_at(self._spec, point) for point in findings.points]
            findings.ends = self._measure(ends, plan.iterations, repeats=2 * plan.directions)
            self._checkpoint.save()
        best = best_values(self._spec, findings)
        if findings.readout is None:
            findings.readout = self._read_out(best)
            self._checkpoint.save()
        grid = grid_around(best, self._spec.scan_axes) if plan.scan_points else []
        for done in range(len(findings.scan), len(grid), plan.scan_points_per_job):
            job = plan.search_jobs + 1 + done // plan.scan_points_per_job
            findings.scan += self._measure(grid[done : done + plan.scan_points_per_job], job)
            self._checkpoint.save()

    def _keep(self, walkers: descent.Walkers) -> None:
        findings = self._findings
        findings.points, findings.scales = walkers.points.tolist(), walkers.scales.tolist()

    def _submit(self, batches: Sequence[Batch], job: int) -> list[list[dict[int, int]]]:
        self._progress(f"jobs on {self._plan.backend}", job, self._plan.jobs)
        seed = np.random.default_rng([self._spec.seed, job, 0]).integers(2**31)
        return self._sampler(batches, seed=int(seed))

    def _iterate(self) -> None:
        spec, plan, findings = self._spec, self._plan, self._findings
        walkers = descent.Walkers(np.array(findings.points), np.array(findings.scales))
        schedule = findings.iteration, plan.iterations
        rng = np.random.default_rng([spec.seed, findings.iteration, 1])
        offsets = descent.stencil(walkers, plan.directions, *schedule, rng)
        probes = walkers.points[:, None] + np.stack([offsets, -offsets])
        points = [values_at(spec, point) for point in probes.reshape(-1, probes.shape[-1])]
        batch = self._experiments.search.batch(points, self._shots)
        (rows,) = self._submit([batch], findings.iteration)
        with_system = self._experiments.search is self._experiments.all_costs
        found = [
            estimates.from_swap_test([row], spec.model, with_system=with_system) for row in rows
        ]
        heights = np.reshape([estimates.objective(spec, e)[0] for e in found], probes.shape[:-1])
        self._keep(descent.stepped(walkers, offsets, heights[0] - heights[1], *schedule))
        findings.iteration += 1

    def _measure(self, points: Sequence[Values], job: int, repeats: int = 1) -> list[Estimate]:
        repeated = [point for point in points for _ in range(repeats)]
        (rows,) = self._submit([self._experiments.all_costs.batch(repeated, self._shots)], job)
        return [self._costs(rows[i : i + repeats]) for i in range(0, len(rows), repeats)]

    def _costs(self, rows: Sequence[Counts]) -> Estimate:
        return estimates.from_swap_test(rows, self._spec.model, with_system=True)

    def _read_out(self, values: Values) -> Readout:
        """With fresh shots: those that chose the best start would flatter it."""
        spec, experiments = self._spec, self._experiments
        chosen = [experiments.all_costs, experiments.record, *experiments.elements]
        batches = [experiment.batch([values], self._shots) for experiment in chosen]
        swaps, (records,), *elements = self._submit(batches, self._plan.search_jobs)
        histories = [
            (list(history), count / self._shots)
            for record, count in sorted(records.items(), key=lambda entry: (-entry[1], entry[0]))
            if (history := spec.model.decode(record)) is not None
        ]
        if not histories:
            raise BackendError(f"no shot on {self._plan.backend} gave a valid history")
        minus = element_outcome(spec.model, spec.chosen_element)
        return Readout(
            estimate=self._costs(swaps),
            histories=histories[:MAX_LISTED],
            element=[estimates.from_element_test(counts, minus) for (counts,) in elements],
        )
