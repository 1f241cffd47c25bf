import errno
import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from jaxsim.engine import SampleAverage, journal
from jaxsim.jobs.storage import compilation_cache
from jaxsim.runtime import meanwhile

DATA = Path(__file__).parents[2] / "examples" / "data"


class Killed(BaseException):
    pass


@pytest.fixture
def counting(command, tmp_path, monkeypatch):
    """Runs a command, counting the simulations and dying at the given one."""
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_SAVES", 0)
    simulate = SampleAverage._run

    def run(*arguments, die_at=None):
        runs = []

        def counted(*arguments):
            if len(runs) == die_at:
                raise Killed
            runs.append(None)
            return simulate(*arguments)

        monkeypatch.setattr(SampleAverage, "_run", counted)
        result = command(*arguments, "--json", "--out", tmp_path / "plan")
        result.simulations = len(runs)
        return result

    return run


@pytest.fixture
def staff(counting, tmp_path):
    (tmp_path / "calls.csv").write_text("start,calls,aht\n08:00,40,180\n08:30,100,180\n09:00,0,180\n09:30,60,180\n")
    return partial(counting, "staff", tmp_path / "calls.csv", "--replications", 2048)


@pytest.fixture
def bikes(counting):
    files = DATA / "bikes" / "generated-trips.csv.gz", "--stations", DATA / "bikes" / "generated-stations.json"
    return partial(counting, "bikes", *files, "--replications", 32)


@pytest.mark.parametrize("name", ["staff", "bikes"])
def test_a_killed_run_resumes_to_the_same_plan(name, request, tmp_path):
    run = request.getfixturevalue(name)
    whole = run()
    assert not (tmp_path / "plan" / "checkpoint").exists()
    with pytest.raises(Killed):
        run(die_at=3)
    with pytest.raises(Killed):
        run("--resume", die_at=2)
    resumed = run("--resume")
    assert resumed.simulations == whole.simulations - 5
    assert resumed.data | {"seconds": 0} == whole.data | {"seconds": 0}


def test_resuming_is_refused_when_anything_changed(staff, tmp_path):
    assert "no checkpoint" in staff("--resume").err
    with pytest.raises(Killed):
        staff(die_at=2)
    assert "changed" in staff("--resume", "--target", "90/20").err
    first = tmp_path / "plan" / "checkpoint" / "000000000.npz"
    stored = first.read_bytes()
    np.savez(first, **(dict(np.load(first)) | {"format": 2}))
    assert "format 2" in staff("--resume").err
    first.write_bytes(stored[:100])
    assert "damaged" in staff("--resume").err
    first.write_bytes(stored)
    (tmp_path / "calls.csv").write_text((tmp_path / "calls.csv").read_text().replace("100", "101"))
    refused = staff("--resume")
    assert refused.status == 2 and "changed" in refused.err


def test_the_cache_is_trimmed_and_can_be_turned_off(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSIM_CACHE", str(tmp_path))
    monkeypatch.setattr("jaxsim.jobs.storage._CACHE_BYTES", 15)
    for name in ("jit_a-cache", "jit_b-cache", "notes.txt"):
        (tmp_path / name).write_text("0123456789")
    assert compilation_cache() == tmp_path
    assert len(list(tmp_path.iterdir())) == 2 and (tmp_path / "notes.txt").exists()
    monkeypatch.setenv("JAXSIM_CACHE", "off")
    assert compilation_cache() is None


def test_a_run_that_ran_out_of_time_at_once_is_resumed(staff):
    assert staff("--time-limit", "0.001s").data["status"] == "stopped"
    resumed = staff("--resume")
    assert resumed.data["status"] == "converged" and "simulated again" in resumed.data["warnings"][-1]
    assert resumed.data["cost"] == staff().data["cost"]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_cannot_be_written_does_not_lose_the_plan(staff, tmp_path, monkeypatch, number):
    whole, open_file = staff(), Path.open

    def refuse(path, mode="r", *arguments, **options):
        if "w" in mode and tmp_path in path.parents:
            raise OSError(number, os.strerror(number))
        return open_file(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refuse)
    run = staff()
    assert run.status == 0 and run.data["periods"] == whole.data["periods"]
    assert "checkpoint" in run.data["warnings"][-2] and "Nothing was saved" in run.err


def test_a_cache_that_cannot_be_written_is_left_out(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JAXSIM_CACHE", str(tmp_path / "file" / "cache"))
    assert compilation_cache() is None and "JAXSIM_CACHE" in capsys.readouterr().err


def run_python(code, **environment):
    script = f"import jax, jaxsim, os; {code}"
    run = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run


def test_a_truncated_program_is_replaced(tmp_path):
    code = f"jaxsim.configure(cache={str(tmp_path)!r}); jax.jit(abs)(1.0)"
    run_python(code)
    (program,) = tmp_path.glob("*-cache")
    program.write_bytes(program.read_bytes()[:100])
    assert "Error reading" not in run_python(code).stderr and program.stat().st_size > 100


def test_xla_flags_may_name_a_file(tmp_path):
    (tmp_path / "flags").write_text("--xla_force_host_platform_device_count=3\n--xla_cpu_enable_fast_math=false\n")
    run = run_python("jaxsim.configure(); print(jax.device_count())", XLA_FLAGS=str(tmp_path / "flags"))
    assert run.stdout.strip() == "3"


@pytest.mark.parametrize("own", ["", "--xla_backend_extra_options=mine=1"])
def test_quick_compiling_keeps_whole_loops_and_yields_to_the_users_options(own):
    code = "from jaxsim.runtime import *; prefer_quick_compiling(); configure(); print(os.environ['XLA_FLAGS'])"
    (options,) = (flag for flag in run_python(code, XLA_FLAGS=own).stdout.split() if "extra_options" in flag)
    assert options == own if own else "while_loop" in options and "unrolling" in options


def test_a_preparation_runs_beside_the_block_and_its_failure_is_left_to_the_caller():
    both = threading.Barrier(2, timeout=60)
    with meanwhile(lambda: both.wait() / 0):
        both.wait()
    assert not both.broken
