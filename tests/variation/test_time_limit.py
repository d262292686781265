"""The time limit holds in the slow loops. The clock is a fake one, which only slow solves advance."""

from functools import partial
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

import circuitopt as co
from circuitopt.analysis.ac import _at_nulls
from circuitopt.analysis.mna import _precise
from circuitopt.analysis.poles import _eigenvalues
from circuitopt.runtime import _run_control
from circuitopt.runtime._stopping import Stop, checkpoint
from circuitopt.runtime._workers import Workers

LIMIT = 50.0  # slow solves
COMMANDS = {
    "yield": co.estimate_yield,
    "optimize": co.optimize,
    "center": co.center,
    "tolerance": partial(co.tolerance, yield_=0.9),
    "worst-case": partial(co.tolerance, worst_case=True),
}


def band_pass(stages):
    """A cascade of multiple-feedback stages, whose op-amps have a pole and an output resistance."""
    cards = ["cascade", "V1 o0 0 AC 1"]
    for n in range(1, stages + 1):
        cards += [
            f"RI{n} o{n - 1} a{n} {30 + n}k\nRG{n} a{n} 0 {6 - 0.7 * n:.1f}k\nRF{n} b{n} o{n} {50 + 20 * n}k",
            f"CF{n} a{n} o{n} 10n\nCI{n} a{n} b{n} 10n",
            f"GA{n} 0 x{n} 0 b{n} 1\nRA{n} x{n} 0 100k\nCA{n} x{n} 0 15.915n",
            f"GB{n} 0 o{n} x{n} 0 100m\nRO{n} o{n} 0 10",
        ]
    requirement = {"measure": f"db(v(o{stages}))", "band": [900, 1100], "min": -2, "max": 2}
    parts = {name: {"series": "E24", "tolerance": "5%"} for name in ("RI*", "RG*", "RF*")}
    return co.parse_netlist("\n".join(cards)), co.make_spec(requirements=[requirement], parts=parts)


def coupling():
    circuit = co.parse_netlist("coupling\nV1 in 0 AC 1\nC1 in out 1u\nR1 out 0 1k\n")
    requirement = {"measure": "delay(v(out))", "at": [0], "min": "0.95ms", "max": "1.05ms"}
    return circuit, co.make_spec(requirements=[requirement], parts={"C1": {"tolerance": "10%"}})


@pytest.fixture
def clock(monkeypatch):
    """Every unit goes the slowest way, which takes it a second."""
    clock = SimpleNamespace(now=0.0, interrupt_at=None)

    def slowed(module, name):
        solve = getattr(module, name)

        def slow(*given):
            clock.now += 1
            assert clock.now < 1000, "a loop does not ask the clock"
            if clock.now == clock.interrupt_at:
                raise KeyboardInterrupt
            return solve(*given)

        monkeypatch.setattr(module, name, slow)

    slowed(_eigenvalues, "eigenvalues")
    slowed(_precise, "solve_precisely")
    monkeypatch.setattr(_eigenvalues, "_is_side_certain", lambda poles, errors: np.zeros(len(poles), bool))
    monkeypatch.setattr(_at_nulls.NullLimits, "resolve_at", lambda *given: None)
    monkeypatch.setattr(_run_control, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.mark.parametrize("job", [lambda: band_pass(1), coupling], ids=["poles", "limits"])
@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_a_stopped_run_ends_soon_with_a_verified_result(command, job, clock):
    circuit, spec = job()
    result = command(circuit, spec, time_limit=LIMIT, jobs=1)
    result.failures, result.influences, result.worst_case  # noqa: B018
    assert result.stopped == "time limit"
    assert 0 < result.yield_.samples < clock.now < 500
    again = co.check(result.circuit, spec)
    assert (result.margin, result.stable) == (again.margin, again.stable)


def test_ctrl_c_in_the_first_block_keeps_the_units_that_were_done(clock):
    clock.interrupt_at = 100
    result = co.estimate_yield(*coupling(), jobs=1)
    assert (result.stopped, result.samples) == ("interrupted", 64)
    assert result.low < 0.5 < result.high
    clock.now, clock.interrupt_at = 0, None
    assert result.yield_ == co.estimate_yield(*coupling(), samples=64).yield_


def test_threads_abandon_their_jobs_when_the_caller_leaves():
    started, outcomes = Event(), []

    def job(number):
        if number == 0:
            return started.wait(10)
        started.set()
        try:
            for _ in range(10_000):
                checkpoint()
                Event().wait(0.001)
        except Stop:
            outcomes.append("abandoned")
            raise
        outcomes.append("finished")

    results = Workers(2).map(job, range(4), lambda: None)
    next(results)
    results.close()
    assert set(outcomes) == {"abandoned"}


def test_a_long_cascade_gets_its_poles_in_floating_point(monkeypatch):
    model = co.check(*band_pass(6))._model
    shape = (20, len(model.variation.random_variables))
    units = model.sample_inputs(model.start[None], np.random.default_rng(0).uniform(-1, 1, shape))
    with monkeypatch.context() as patch:
        patch.setattr(_eigenvalues, "eigenvalues", None)
        quick = model.stability.growth(units)
    monkeypatch.setattr(_eigenvalues, "_is_side_certain", lambda poles, errors: np.zeros(len(poles), bool))
    assert quick[:3] == pytest.approx(model.stability.growth(units[:3]), rel=1e-8)
