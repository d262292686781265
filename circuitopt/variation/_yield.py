"""The yield of a design: the share of built units that meet the mask, estimated by Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass, field

from circuitopt._util import _limits
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import CircuitOptError, Origin, SpecError
from circuitopt.margins._check import CheckResult, check, check_fields, model_of
from circuitopt.model._model import Model
from circuitopt.runtime._run_control import Progress, RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.spec._spec import Spec
from circuitopt.variation._diagnostics import Failure, Influence, YieldDiagnostics
from circuitopt.variation._monte_carlo import MonteCarloSampler, YieldEstimate, monte_carlo
from circuitopt.variation._rare import FailureRate, failure_rate
from circuitopt.variation._statistics import RequirementStatistics
from circuitopt.variation._worst_case import WorstCase

DEFAULT_SAMPLES = 10_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProductionResult(CheckResult):
    """The check of a design, with its yield and the causes of its failures.

    It has every attribute of `CheckResult`, and these.

    Attributes
    ----------
    yield_ : YieldEstimate or None
        The yield, or None if no part has a tolerance.
    seed : int
        The seed of the random numbers.
    stopped : str or None
        "time limit", "budget" or "interrupted" if the run was cut short.
    """

    yield_: YieldEstimate | None
    seed: int
    stopped: str | None = None
    _diagnostics: YieldDiagnostics | None = field(default=None, repr=False)

    @property
    def statistics(self) -> tuple[RequirementStatistics, ...]:
        """Each requirement's mean margin, sigma, Cpk, failures in ppm, and own worst case."""
        return self._diagnostics.statistics if self._diagnostics else ()

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The share of built units that miss each requirement, with the parts to blame."""
        return self._diagnostics.failures if self._diagnostics else ()

    @property
    def influences(self) -> tuple[Influence, ...]:
        """The effect of each source of spread on the yield. The one to tighten first comes first."""
        return self._diagnostics.influences if self._diagnostics else ()

    @property
    def worst_case(self) -> WorstCase | None:
        """The worst unit within the tolerances, or None if no part has a tolerance."""
        return self._diagnostics.worst_case if self._diagnostics else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class YieldResult(ProductionResult):
    """The result of `estimate_yield`.

    It has every attribute of `CheckResult`, the properties below, and these.

    Attributes
    ----------
    yield_ : YieldEstimate
        The yield with its confidence interval.
    failure : FailureRate or None
        The rate of failures, however rare, or None without `rare`.
    seed : int
        The seed of the random numbers.
    stopped : str or None
        "time limit" or "interrupted" if the run was cut short.
    """

    yield_: YieldEstimate
    failure: FailureRate | None = None

    @property
    def estimate(self) -> float:
        """The share of built units that passed, as a fraction."""
        return self.yield_.estimate

    @property
    def low(self) -> float:
        """The lower end of the 95 % confidence interval of the yield."""
        return self.yield_.low

    @property
    def high(self) -> float:
        """The upper end of the 95 % confidence interval of the yield."""
        return self.yield_.high

    @property
    def samples(self) -> int:
        """The number of built units that were counted."""
        return self.yield_.samples


def diagnostics_of(result: ProductionResult) -> YieldDiagnostics | None:
    """Return the samples behind a result's yield, which are no part of its public interface."""
    return result._diagnostics


def judged_yield(result: CheckResult) -> float | None:
    """Return the yield that is held against a least yield: that of `rare` if there is one, else the count."""
    if isinstance(result, YieldResult) and result.failure:
        return 1 - result.failure.estimate
    return result.yield_.estimate if isinstance(result, ProductionResult) and result.yield_ else None


def check_count(name: str, count: int, most: int = _limits.SAMPLES) -> None:
    """Refuse an argument that is not a whole number from 1 to `most`."""
    if not 1 <= count <= most or count != int(count):
        raise CircuitOptError(f"{name} is {count}", hint=f"Give a whole number from 1 to {most:,}.")


def check_sampling(samples: int, seed: int) -> None:
    """Refuse a count of samples or a seed that cannot be used."""
    check_count("samples", samples)
    if seed < 0 or seed != int(seed):
        raise CircuitOptError(f"the seed is {seed}", hint="Give a whole number from 0 up.")


def require_tolerances(model: Model) -> None:
    """Refuse a model in which nothing varies."""
    if not model.variation.random_variables:
        message = "no part has a tolerance, so every unit is the nominal design"
        raise SpecError(message, Origin(model.spec.file), "Under 'parts', write, say, C*: {tolerance: 5%}.")


def estimate_yield(
    circuit: Circuit,
    spec: Spec,
    *,
    samples: int = DEFAULT_SAMPLES,
    rare: bool = False,
    seed: int = 0,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: object = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> YieldResult:
    """Estimate by Monte Carlo the share of built units that will meet the mask.

    Parameters
    ----------
    circuit : Circuit
        The circuit, with the values to be judged.
    spec : Spec
        The mask.
    samples : int, default 10,000
        How many units to build.
    rare : bool, default False
        Also estimate the failure rate by importance sampling, as the result's `failure`. That resolves rates
        far under one in `samples`, down to one in 10¹². Its last stage draws at least `samples` units.
    seed : int, default 0
        The seed of the random numbers. The result depends on it, but not on `jobs` or `scheduler`.
    engine : {"nodal", "ladder", "symbolic"}, optional
        The solver. The default is the fastest that applies.
    jobs : int, optional
        How many threads to use. The default is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to share the work.
    time_limit : float, optional
        Seconds after which to stop, and report the units counted so far.
    progress : callable, optional
        A function that is given a `Progress` some twenty times a second.

    Returns
    -------
    YieldResult
        The check of the nominal design, the yield with its interval, and the causes of failure.

    Raises
    ------
    SpecError
        If no part has a tolerance.

    Examples
    --------
    The lower half of a divider is within 10 %, and the output must be within 2 %:

    >>> import circuitopt as co
    >>> circuit = co.parse_netlist("divider\\nV1 in 0 AC 1\\nR1 in out 1k\\nR2 out 0 1k")
    >>> level = dict(measure="mag(v(out))", at="1kHz", min=0.49, max=0.51)
    >>> spec = co.make_spec(requirements=[level], parts={"R2": {"tolerance": "10%"}})
    >>> round(co.estimate_yield(circuit, spec).estimate, 1)
    0.4
    """
    check_sampling(samples, seed)
    control = RunControl(time_limit, progress=progress)
    nominal = check(circuit, spec, engine=engine)
    require_tolerances(model_of(nominal))
    sampler = MonteCarloSampler(model_of(nominal), seed)
    with Workers(jobs, scheduler) as workers:
        tally = monte_carlo(sampler, int(samples), workers, control)
    diagnostics, is_whole = YieldDiagnostics(sampler, tally, workers, control), tally.samples == samples
    failure = None
    if rare:
        failure = failure_rate(sampler, tally, seed, workers, control)
        is_whole = is_whole and not control.stopped
    if progress or time_limit is not None:  # otherwise nothing is lost by waiting until it is asked for
        worst = diagnostics.find_worst_case(control)
        is_whole = is_whole and not worst.was_cut_short
    checked, stopped = check_fields(nominal), None if is_whole else control.stopped
    return YieldResult(
        **checked,
        yield_=tally.estimate,
        failure=failure,
        seed=seed,
        stopped=stopped,
        _diagnostics=diagnostics,
    )
