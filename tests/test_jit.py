import os
import signal
import subprocess
import sys
import tempfile

import pandapower.networks as networks
import pandas as pd
import pytest

import pp_reliability as ppr
from pp_reliability import _interrupt, _jit, _jit_cache
from tests.random_grids import busy_grid


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_read_only_install_without_a_home_caches_in_a_private_folder(tmp_path, monkeypatch):
    blocked = tmp_path / "a file"
    blocked.touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr(_jit_cache, "_PACKAGE", blocked)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = _jit_cache.cache_folder.__wrapped__()
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert _jit_cache.cache_folder.__wrapped__() is None


@pytest.mark.parametrize(
    ("module", "added", "matters"),
    [
        ("network.tree", "#", True),
        ("_jit", "#", True),
        ("data.profiles", "DAYS = 3", True),
        ("data.profiles", "#", False),
    ],
)
def test_a_kernel_is_compiled_anew_when_what_it_builds_on_changes(module, added, matters, monkeypatch):
    before, source = _jit_cache._fingerprint("methods.terms"), _jit_cache._source
    monkeypatch.setattr(_jit_cache, "_source", lambda name: source(name) + added * (name == module))
    assert (_jit_cache._fingerprint.__wrapped__("methods.terms") != before) == matters


@pytest.fixture
def compiler(monkeypatch):
    monkeypatch.setattr(_jit.Compiler, "mode", "auto")
    monkeypatch.setattr(_jit.Compiler, "uncompiled_s", 0.0)
    return _jit.Compiler


def test_compiling_pays_for_one_large_call_or_after_many_small_ones(compiler):
    assert not compiler.pays(1000)
    compiler.uncompiled_s = 60.0
    assert compiler.pays(1)
    compiler.mode, compiler.uncompiled_s = "auto", 0.0
    assert compiler.pays(1e6) and compiler.pays(1)


def test_with_an_empty_cache_a_small_job_compiles_nothing_and_a_large_one_says_that_it_does(tmp_path):
    code = """
import sys, numpy as np, pp_reliability as ppr
from pp_reliability.methods.sampling import alias_table
ppr.evaluate(ppr.grids.rbts_bus2()), ppr.evaluate(ppr.grids.rbts_bus2(), method="simulation", years=50)
print("small jobs done", file=sys.stderr)
alias_table(np.ones(100_000))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PP_RELIABILITY_COMPILE": "auto"}
    said = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    small, large = said.stderr.split("small jobs done")
    assert "compiling" not in small and "compiling" in large
    compiled = (tmp_path / "pp_reliability").rglob("*.nbi")
    assert [path.name.split("-")[0] for path in compiled] == ["sampling.alias_table"]


@pytest.mark.parametrize(("caller", "waits"), [("unpickle", True), ("_compile_for_args", False)])
def test_ctrl_c_waits_for_a_kernel_but_not_for_the_compiler(caller, waits):
    finished = []

    def kernel():
        signal.raise_signal(signal.SIGINT)
        finished.append(True)

    kernel.__code__ = kernel.__code__.replace(co_name=caller)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt), _interrupt.safe_interrupt():
            _interrupt.call_compiled(kernel, ())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert bool(finished) == waits


def troubled_grid():
    net = busy_grid(3, 4, phases=True, temporary=True, uncertain=2)
    ppr.set_reliability(net, "line", search_h_per_km=0.2, adverse_share=0.4)
    ppr.set_reliability(net, "line", net.line.index[:2], common_mode="towers", common_mode_rate_per_year=2)
    ppr.set_reliability(net, "line", net.line.index[-1], maintenance_per_year=4, maintenance_time_h=50)
    return net


STORMS = ppr.Weather(200, 5, repairs_wait=True)
SIMULATED = {"method": "simulation", "seed": 1, "years": 2}


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        (ppr.grids.rbts_bus2, SIMULATED | {"years": 200}),
        (lambda: ppr.grids.rbts_bus2_microgrids("storage"), SIMULATED | {"years": 30}),
        (lambda: busy_grid(3, 4, phases=True, temporary=True, uncertain=1), {"model": "three_phase"}),
        (networks.create_cigre_network_mv, {"limits": "load_flow"}),
        (troubled_grid, {"depth": 2, "weather": STORMS}),
        (troubled_grid, SIMULATED | {"weather": STORMS, "crews": 1, "model": "three_phase"}),
    ],
)
def test_kernels_give_the_same_numbers_compiled_and_uncompiled(grid, options, compiler):
    net, found = grid(), []
    for compiler.mode in ("never", "always"):
        found.append(ppr.evaluate(net, **options))
    assert found[0].system["saidi_h"] > 0
    pd.testing.assert_frame_equal(found[0].load, found[1].load, rtol=1e-9)
