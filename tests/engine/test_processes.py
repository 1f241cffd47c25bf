"""Two real processes on loopback."""

import json
import os
import socket
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLS = "start,calls,aht\n08:00,40,180\n08:30,100,180\n09:00,0,180\n09:30,60,180\n"
PRELUDE = """
import json, sys, jax, numpy as np, jaxsim
jaxsim.configure()

class Model:
    def sample(self, key):
        return jaxsim.random.Exponential().sample(key)

    def run(self, scale, draw):
        return scale * draw
"""
STAFF = """
from jaxsim.cli import main
print(json.dumps([len(jax.devices()), np.asarray(jaxsim.simulate(Model(), 2.0, 0, 11)).tolist()]))
sys.exit(main(["staff", "calls.csv", "--replications", "2048", "--json", "--time-limit", "1h", "--out", sys.argv[1]]))
"""
FOR_EVER = """
sample = jaxsim.SampleAverage(Model(), 0, 1000)
for _ in range(10**6):
    print(sample.mean([1.0]), flush=True)
"""


@pytest.fixture
def launch(tmp_path):
    started = []

    def launch(script, count):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        for index in range(count):
            joining = {"JAXSIM_COORDINATOR": address, "JAXSIM_PROCESSES": str(count), "JAXSIM_PROCESS_ID": str(index)}
            environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
            environment |= {"JAX_NUM_CPU_DEVICES": "1", "JAX_PLATFORMS": "cpu"} | (joining if count > 1 else {})
            arguments = [sys.executable, "-c", PRELUDE + script, f"plan-{index}-of-{count}"]
            started.append(
                subprocess.Popen(arguments, env=environment, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
            )
        return started[-count:]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def printed(process):
    lines = process.communicate(timeout=400)[0].splitlines()
    assert process.returncode == 0
    return [json.loads(line) for line in lines if not line.startswith("[Gloo]")]


def test_two_processes_give_the_replications_and_the_plan_of_one(launch, tmp_path):
    (tmp_path / "calls.csv").write_text(CALLS)
    alone, leader, worker = map(printed, [*launch(STAFF, 1), *launch(STAFF, 2)])
    assert leader[0] == worker[0] == [2, alone[0][1]]
    assert [row["agents"] for row in leader[1]["periods"]] == [row["agents"] for row in alone[1]["periods"]]
    assert leader[1]["replications"] == alone[1]["replications"]
    assert len(worker) == 1 and sorted(path.name for path in tmp_path.glob("plan-*")) == ["plan-0-of-1", "plan-0-of-2"]


def test_a_killed_worker_ends_the_run_with_an_error(launch):
    leader, worker = launch(FOR_EVER, 2)
    while (line := leader.stdout.readline()).startswith("[Gloo]"):
        pass
    assert line
    worker.kill()
    leader.communicate(timeout=90)
    assert leader.returncode != 0
