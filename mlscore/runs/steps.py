"""The steps of a run, listed once. Every command that gives answers runs this list.

A step takes the run's inputs as the step before it left them, and hands them on. The first three
take one input at a time, so that only one input's spectra are kept. The rest see them all.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from mlscore.errors import InputError
from mlscore.execution.cluster import cluster_at
from mlscore.jit.ahead import compile_ahead
from mlscore.parallel import thread_count
from mlscore.runs.first_pass import first_pass
from mlscore.runs.inputs import Input, inputs_of
from mlscore.runs.results import Results
from mlscore.runs.run import PIECES, Run, Step
from mlscore.runs.second_pass import second_pass
from mlscore.runs.worker_files import detect_on_workers, is_study


def detect(run: Run, inputs: Iterable[Input]) -> Iterator[Input]:
    """Read each input through, and find the model and the settings that nobody has set."""
    compile_ahead(run.task.compiles, thread_count(run.options.threads))
    cluster = run.mapper if run.scheduler else None
    detected = (each.detecting(run.model, run.options, cluster) for each in inputs)
    adapted = (run.adapt(run, x) if run.adapt and x.detected else x for x in detected)
    return filter(run.admit, adapted)


def calibrate(run: Run, inputs: Iterable[Input]) -> list[Input]:
    return run.task.calibrate(run, list(inputs))


def q_values(run: Run, inputs: Iterable[Input]) -> list[Input]:
    return run.task.q_values(list(inputs))


def write(run: Run, inputs: Iterable[Input]) -> list[Input]:
    if not (inputs := list(inputs)):
        raise InputError("; ".join(run.errors))
    rows, is_gapped = [each.rows for each in inputs], run.options.gapped is not None
    run.write(Results(rows, run.task.columns(run), run.fdr, run.options.top, is_gapped))
    return inputs


STEPS: tuple[Step, ...] = (detect, first_pass, second_pass, calibrate, q_values, write)


def steps_between(after: Step | None = None, before: Step | None = None) -> Sequence[Step]:
    return STEPS[STEPS.index(after) + 1 if after else 0 : STEPS.index(before) if before else None]


def run_steps(
    run: Run, steps: Sequence[Step] = STEPS, inputs: Iterable[Input] | None = None
) -> list[Input]:
    """Take the run's files through those steps, or else inputs that have had the earlier ones."""
    with cluster_at(run.scheduler, PIECES) as cluster:
        run.mapper = cluster or run.mapper
        inputs = inputs_of(run.sources) if inputs is None else inputs
        if cluster and is_study(run):
            # Workers do an input's own steps, and the command finds those done in its journal.
            on_workers = partial(detect_on_workers, steps_between(before=calibrate))
            steps = [on_workers if step is detect else step for step in steps]
        for step in steps:
            inputs = step(run, inputs)
        return list(inputs)
