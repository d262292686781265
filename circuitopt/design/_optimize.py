"""`optimize` and `center`: values that can be bought, that meet the mask, and that pass most often.

Each compiles the circuit and the mask into a `Model`, runs a `Search` on it, and has a `CandidateSelector`
verify the designs found and pick one.
"""

from collections.abc import Callable, Sequence

from circuitopt.circuit._circuit import Circuit
from circuitopt.design._result_builder import DesignResult, ResultBuilder
from circuitopt.design._runs import run_searches
from circuitopt.design._search import NearestFirst, Search
from circuitopt.design._selection import GOALS, CandidateSelector, is_legal
from circuitopt.design._start import starting_design
from circuitopt.design.centering._centering import CENTERING_METHODS, Centering
from circuitopt.design.exact._proof import ExactSearch, Proof
from circuitopt.design.minimizing._minimization import Minimization, check_request
from circuitopt.errors import CircuitOptError, suggest
from circuitopt.margins._objective import for_limits
from circuitopt.margins.slips._review import warn_of_slips
from circuitopt.model._model import Model
from circuitopt.model.board._assembly import assembled
from circuitopt.optimizers._core._method import Optimizer
from circuitopt.optimizers._methods._auto import Auto
from circuitopt.optimizers._registry import choose_method
from circuitopt.runtime._run_control import Progress, RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.spec._spec import Spec
from circuitopt.variation._yield import DEFAULT_SAMPLES, check_count, check_sampling, require_tolerances

STATISTICAL_METHODS = tuple(CENTERING_METHODS)


def optimize(
    circuit: Circuit,
    spec: Spec,
    *,
    goal: str | None = None,
    minimize: str | None = None,
    min_yield: float | None = None,
    prove: bool = False,
    continuous: bool = False,
    method: str | Optimizer = "auto",
    alternatives: int = 0,
    runs: int = 1,
    budget: int | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> DesignResult:
    """Find the values that meet the mask best, from the standard values that it allows.

    A mask that cannot be met gives the best design found, with the reasons in `obstacles`.

    Parameters
    ----------
    circuit : Circuit
        The circuit, whose values are the first guess.
    spec : Spec
        The mask: the requirements, and the rules for the parts.
    goal : {"yield", "margin"}, optional
        What is maximised. The default is the yield if any part has a tolerance, and otherwise the margin.
    minimize : str, optional
        Seek the least of this instead, among the designs that meet the mask and reach `min_yield`: "changes"
        to the design as given, distinct "values" to order, "price", or an expression such as "C1 + C2".
    min_yield : float, optional
        The yield to reach with `minimize`, as a fraction. The default is 0.99 if any part has a tolerance.
    prove : bool
        Whether to go on until no combination of the values on offer can have a greater margin, which is then
        the goal. The result's `proven` and `bound` say what was shown.
    continuous : bool
        Whether to ignore the series and stock lists, and allow any value in range.
    method : str or Optimizer
        The method that fits the mask: a name from `circuitopt.optimizers.methods()`, or a method itself.
    alternatives : int
        How many distinct designs to list, the chosen one included.
    runs : int
        The number of independent searches, of which the best is taken.
    budget : int, optional
        The most evaluations, shared among the runs.
    samples : int
        The number of simulated built units from which the reported yield is estimated.
    seed : int
        The seed of all random numbers.
    engine : str, optional
        The solver, as for `analyze`; by default it is chosen for the circuit.
    jobs : int, optional
        The number of threads; by default one for each core.
    scheduler : str or dask.distributed.Client, optional
        A Dask cluster that takes the further runs and the Monte Carlo samples.
    time_limit : float, optional
        The seconds after which the best design so far is returned.
    progress : callable, optional
        Called now and then with a `Progress`.

    Returns
    -------
    DesignResult
        The new values and circuit, with their margins and yield. With `minimize`, a `MinimizedResult`.

    Examples
    --------
    Choose a standard resistor that divides a voltage by four:

    >>> import circuitopt as co
    >>> circuit = co.parse_netlist("divider\\nV1 in 0 AC 1\\nR1 in out 1k\\nR2 out 0 1k")
    >>> level = dict(measure="mag(v(out))", at="1kHz", min=0.24, max=0.26)
    >>> parts = {"R1": {"fixed": True}, "R2": {"range": [100, 1000], "series": "E12"}}
    >>> result = co.optimize(circuit, co.make_spec(requirements=[level], parts=parts))
    >>> result.meets_spec, result.values["R2"]
    (True, 330.0)
    """
    check_sampling(samples, seed)
    check_count("runs", runs)
    check_count("alternatives", alternatives or 1)
    check_count("budget", 1 if budget is None else budget)
    check_choice("goal", goal or GOALS[0], GOALS)
    check_request(minimize, min_yield, continuous)
    if prove and minimize:
        raise CircuitOptError("only the best margin can be proven", hint="Leave out --prove or --minimize.")
    if prove and goal == "yield":
        hint = "Write --goal margin, or leave out --prove."
        raise CircuitOptError("a yield is an estimate, so only the best margin can be proven", hint=hint)
    if prove:
        goal = "margin"
    optimizer, control = choose_method(method), RunControl(time_limit, budget if minimize else None, progress)
    circuit = assembled(circuit, spec)
    warn_of_slips(circuit, spec)
    start = starting_design(circuit, spec, engine, control)
    model = Model(start.circuit, spec, "continuous" if continuous else "standard", engine)
    if goal == "yield":
        require_tolerances(model)
    centering = Centering.by_gradients if model.variation.random_variables and goal != "margin" else None
    if (centering or minimize) and spec.objective.kind != "minimax":
        model = model.with_spec(for_limits(spec))
    with Workers(jobs, scheduler) as workers:
        builder = ResultBuilder(model, int(samples), seed, workers, control)
        search = Search(model, optimizer, centering, seed)
        if minimize:
            minimization = Minimization(minimize, min_yield, start, builder, control)
            minimization.run(lambda share: run_searches(search, runs, share, workers, control))
            return minimization.result(optimizer.name, alternatives)
        may_enumerate = prove or isinstance(optimizer, Auto)  # any other method's result is its own
        exact = ExactSearch(builder, control, prove, bool(centering)) if may_enumerate else None
        outcomes = run_searches(search, runs, budget, workers, control)
        outcomes, proof = exact(outcomes, budget, workers) if exact else (outcomes, Proof())
        selector = CandidateSelector(builder, outcomes, start, control, bool(centering))
        if centering and start.meets_spec and is_legal(model):
            selector.keep_a_better_start(lead_needed=-2)
        selector.prefer_the_nearest(may_keep_start=is_legal(model))
        return proof.applied_to(selector.result(optimizer.name, alternatives))


def center(
    circuit: Circuit,
    spec: Spec,
    *,
    minimize: str | None = None,
    min_yield: float | None = None,
    continuous: bool = False,
    method: str = "auto",
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> DesignResult:
    """Move the values of a design so that more of its built units pass.

    The design as given is kept unless the result is better on fresh samples.

    Parameters
    ----------
    circuit : Circuit
        The design to start from.
    spec : Spec
        The mask. It, or the netlist, must give some part a tolerance.
    continuous : bool
        Whether to ignore the series and stock lists, and allow any value in range.
    method : {"auto", "gaussian-adaptation"}
        How the yield is raised: by the gradients of a smoothed yield, or by Gaussian adaptation.
    minimize, min_yield, samples, seed, engine, jobs, scheduler, time_limit, progress
        As for `optimize`.

    Returns
    -------
    DesignResult
        The new values and circuit, with their margins and yield. With `minimize`, a `MinimizedResult`.
    """
    check_sampling(samples, seed)
    check_choice("method", method, STATISTICAL_METHODS)
    check_request(minimize, min_yield, continuous)
    control = RunControl(time_limit, progress=progress)
    circuit = assembled(circuit, spec)
    warn_of_slips(circuit, spec)
    start = starting_design(circuit, spec, engine, control)
    model = Model(start.circuit, for_limits(spec), "continuous" if continuous else "standard", engine)
    require_tolerances(model)
    with Workers(jobs, scheduler) as workers:
        builder = ResultBuilder(model, int(samples), seed, workers, control)
        search = Search(model, NearestFirst(), CENTERING_METHODS[method], seed)
        if minimize:
            minimization = Minimization(minimize, min_yield, start, builder, control)
            minimization.run(lambda share: run_searches(search, 1, share, workers, control))
            return minimization.result(method)
        selector = CandidateSelector(builder, [search(0, control)], start, control, for_yield=True)
        selector.keep_a_better_start(lead_needed=2 if start.meets_spec else 0)
        selector.prefer_the_nearest(may_keep_start=True)
        return selector.result(method, 0, show_fit=False)


def check_choice(name: str, word: str, valid: Sequence[str]) -> None:
    """Raise an error, with a suggestion, if the `word` given for the argument `name` is not `valid`."""
    if word not in valid:
        raise CircuitOptError(f"unknown {name} '{word}'", hint=suggest(str(word), valid))
