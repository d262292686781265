"""Numba's cache and the machine code are conveniences: no result depends on either."""

import importlib.util
import logging
import sys

import numba
import pytest
from circuits import example

import circuitopt as co
from circuitopt.analysis.jit import _native, _routine
from circuitopt.analysis.jit._compile import compiled

DAMAGE = [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(reversed(data))]


def zeroed_code(data):
    """The file still unpickles."""
    return data[:300] + bytes(500) + data[800:]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(suffix, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    found = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
    monkeypatch.setitem(sys.modules, "doubling", module := importlib.util.module_from_spec(found))
    found.loader.exec_module(module)

    def announcements():
        caplog.clear()
        with caplog.at_level(logging.INFO, "circuitopt"):
            assert compiled(module.double, "f8(f8)", "it")(2.0) == 4.0
        return caplog.messages

    assert announcements() == ["compiling it, which happens once"]
    for damage in [*DAMAGE, zeroed_code] if suffix == "nbc" else DAMAGE:
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert announcements() == ["compiling it, which happens once"]
        assert announcements() == []


@pytest.fixture
def machines(monkeypatch):
    """The processors that tapes are translated for, which here happens at their first run."""
    made, create = [], _native.llvm.Target.create_target_machine

    def recording(target, *processor, **options):
        made.append(processor)
        return create(target, *processor, **options)

    monkeypatch.delenv("CIRCUITOPT_DISABLE_NATIVE", raising=False)
    passes()  # so that Numba has made its own machine
    monkeypatch.setattr(_routine, "_WORTH_TRANSLATING", 0)
    monkeypatch.setattr(_native.llvm.Target, "create_target_machine", recording)
    return made


def passes():
    return co.estimate_yield(*example("three-part-tolerances"), samples=200).estimate


def test_machine_code_is_for_the_processor_that_numba_was_given(machines, monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_NAME", "generic")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    passes()
    assert set(machines) == {("generic", "")}


def test_machine_code_can_be_turned_off(machines, monkeypatch):
    monkeypatch.setenv("CIRCUITOPT_DISABLE_NATIVE", "1")
    by_kernel = passes()
    assert not machines
    monkeypatch.setenv("CIRCUITOPT_DISABLE_NATIVE", "0")
    assert passes() == by_kernel
    assert machines
