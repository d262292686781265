"""The public function `tolerance`: it fits the mask, searches for tolerances, and builds the result."""

from collections.abc import Callable

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit._circuit import Circuit
from circuitopt.design._obstacles import find_obstacles
from circuitopt.design._optimize import check_choice
from circuitopt.design._result_builder import ResultBuilder
from circuitopt.design.tolerancing._offers import ToleranceParameterization, open_tolerances
from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.design.tolerancing._tolerance_search import ToleranceSearch
from circuitopt.errors import CircuitOptError, Origin, SpecError
from circuitopt.margins._check import evaluate_design, model_of, warned
from circuitopt.margins._objective import MaskObjective, for_limits, make_problem
from circuitopt.margins.slips._review import warn_of_slips
from circuitopt.model._design_space import NothingMoves
from circuitopt.model._model import Model
from circuitopt.model.board._assembly import assembled
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._methods._auto import Auto
from circuitopt.optimizers._run import run
from circuitopt.runtime._blas import one_blas_thread
from circuitopt.runtime._run_control import Progress, RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.spec._spec import Spec
from circuitopt.variation._monte_carlo import Stream, random_stream
from circuitopt.variation._yield import DEFAULT_SAMPLES, check_sampling

_BY_GAUSSIAN_ADAPTATION = {"auto": False, "gaussian-adaptation": True}  # by the name of the method
_YIELDS = (0.05, 0.9999)  # that may be asked for; a higher one takes too many samples to verify


def _fit(model: Model, seed: int, control: RunControl) -> tuple[Problem, Floats, Floats]:
    """Fit the mask. Return the nominal problem, its best points, and the best that are on the lattices."""
    for stable in (False, True):  # stability is costly to steer by, and seldom at stake
        problem = make_problem(MaskObjective(model), model, control, stable)
        roots = legal = problem.start[None]
        with control.stage("fitting the mask", 0.25):
            if problem.size:
                found = run(problem, Auto(), random_stream(seed, Stream.SEARCH))
                roots, legal = found.points()
        if model.is_stable(np.exp(roots)).all():
            break
    return problem, roots, legal


def _notes_on_cost(search: ToleranceSearch, achieved: bool) -> tuple[str, ...]:
    """Say whether the result is the cheapest, as far as that is known."""
    if not achieved and search.is_proven and not search.best.works:
        return ("No choice of the grades and values on offer gives what was asked; these come nearest.",)
    if not achieved:
        return ("No tolerances were found that give what was asked; these come nearest.",)
    if search.is_proven:
        return ("This is the cheapest: every cheaper choice of the grades and values on offer falls short.",)
    if search.close_call is not None:
        return (f"A choice that costs {search.close_call:.5g} has a yield too near the wanted one to tell.",)
    return ()


@one_blas_thread()
def tolerance(
    circuit: Circuit,
    spec: Spec,
    *,
    yield_: float | None = None,
    worst_case: bool = False,
    continuous: bool = False,
    method: str = "auto",
    samples: int | None = None,
    seed: int = 0,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> ToleranceResult:
    r"""Find the cheapest tolerances that give a wanted yield, or with which every built unit passes.

    The nominal values that the mask lets move are moved too. The parts that have a tolerance, grades or stock
    rows each get a symmetric tolerance. A part without a price list costs 1/tolerance.

    Parameters
    ----------
    circuit : Circuit
        The design to start from.
    spec : Spec
        The mask, with the parts' rules.
    yield_ : float, optional
        The share of built units that must pass, from 0.05 to 0.9999. Give this or `worst_case`.
    worst_case : bool
        Whether every unit within the tolerances must pass.
    continuous : bool
        Whether to ignore series and stock lists in choosing the values.
    method : {"auto", "gaussian-adaptation"}
        "auto" minimises the cost. Gaussian adaptation maximises the product of the tolerances instead.
    samples : int, optional
        The number of units on which the yield is reported; by default as many as show that yield well.
    seed : int
        The seed of all random numbers.
    engine : str, optional
        The solver, as in `check`; by default it is chosen for the circuit.
    jobs : int, optional
        The number of cores to use.
    scheduler : optional
        A Dask scheduler that shares the work, as in `optimize`.
    time_limit : float, optional
        The seconds after which the best result so far is returned.
    progress : callable, optional
        A function that is called with a `Progress` as the search goes on.

    Returns
    -------
    ToleranceResult
        The values, the tolerances and their cost. Its `achieved` tells whether they give what was asked, and
        its `proven` whether every cheaper choice of grades and standard values was ruled out.

    Raises
    ------
    CircuitOptError
        If neither or both of `yield_` and `worst_case` are given, or no part can take a tolerance.

    Examples
    --------
    Two resistors in series must make 500 Ω to within 30 Ω:

    >>> import circuitopt as co
    >>> circuit = co.parse_netlist("Sum\nI1 0 out AC 1\nR1 out a 100\nR2 a 0 400\n")
    >>> window = {"measure": "mag(v(out))", "at": [1e3], "min": 470, "max": 530}
    >>> spec = co.make_spec(requirements=[window], parts={"R*": {"tolerance": "1%"}})
    >>> result = co.tolerance(circuit, spec, worst_case=True)
    >>> {name: round(share, 2) for name, share in result.tolerances.items()}
    {'R1': 0.1, 'R2': 0.05}
    """
    if worst_case == (yield_ is not None):
        raise CircuitOptError(
            "say what the tolerances must allow", hint="Give --yield 99% or --worst-case, not both."
        )
    if yield_ is not None and not _YIELDS[0] <= yield_ <= _YIELDS[1]:
        raise CircuitOptError(
            f"cannot aim at a yield of {100 * yield_:g}%", hint="Give 5% to 99.99%, or --worst-case."
        )
    check_sampling(DEFAULT_SAMPLES if samples is None else samples, seed)
    check_choice("method", method, list(_BY_GAUSSIAN_ADAPTATION))
    control, gaussian = RunControl(time_limit, progress=progress), _BY_GAUSSIAN_ADAPTATION[method]
    circuit = assembled(circuit, spec)
    warn_of_slips(circuit, spec)
    start = evaluate_design(circuit, spec, engine)
    try:
        model = Model(circuit, for_limits(spec), "continuous" if continuous else "standard", engine)
    except NothingMoves:
        model = model_of(start)
    model, names = open_tolerances(model)
    if not names:
        raise SpecError(
            "no part is left to give a tolerance", Origin(spec.file), "Give a part a tolerance or grades."
        )
    with Workers(jobs, scheduler) as workers:
        problem, roots, legal = _fit(model, seed, control)
        builder = ResultBuilder(model, DEFAULT_SAMPLES, seed, workers, control)
        search = ToleranceSearch(
            spec, ToleranceParameterization(model, names), problem, legal[0], yield_, seed, workers
        )

        def as_written(x: Floats) -> Floats:
            return builder.values_at(x, np.ones(len(x), bool), fewest_digits=6)

        feasible = problem.function.margins(legal[:1]).min() > 0
        search.run(roots, legal, as_written, feasible, gaussian)
        values = as_written(search.best.point[: problem.size])
        best = search.best
        grades, chosen = dict(zip(names, best.grades, strict=True)), search.built(values, best.grades)
        achieved, obstacles = best.works and chosen.meets_spec, None
        if not feasible and not achieved and problem.size:
            with control.stage("finding the conflict"):
                obstacles = find_obstacles(model, roots[0], control)
        builder.samples = int(samples or search.samples or DEFAULT_SAMPLES)
        notes = []
        if model.pairing.allowed.any():
            notes.append(
                "No pairs are formed here: run optimize first, and assign tolerances to its netlist."
            )
        fields = builder.fields({"start": start, "chosen": chosen}, notes)
        if diagnostics := fields["_diagnostics"]:  # the figures that are reported have the last word
            if yield_:
                achieved &= fields["yield_"].high >= yield_
            else:
                worst = diagnostics.find_worst_case(control)
                achieved &= worst.margin >= 0 and worst.stable
        fields["notes"] += _notes_on_cost(search, achieved)
        curve = search.trade_off(fields["yield_"].estimate) if achieved and fields["yield_"] else ()
    fields["stopped"] = control.stopped
    result = ToleranceResult(
        **fields,
        goal="cost",
        method=method,
        evaluations=control.evaluations,
        obstacles=obstacles,
        tolerances={name: grade.tolerance for name, grade in grades.items()},
        prices={name: grade.price for name, grade in grades.items()},
        cost=best.cost,
        wanted_yield=yield_,
        achieved=achieved,
        proven=achieved and search.is_proven,
        trade_off=curve,
    )
    return warned(result)
