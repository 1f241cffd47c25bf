"""The long-run wait in a queue, to a given precision, from a run that is saved and continued."""

import tempfile
from pathlib import Path

from jaxsim import LongRun
from jaxsim.algorithms.statistics import run_until
from jaxsim.models.mm1 import MM1Queue

queue = MM1Queue(arrival_rate=0.8, customers=1000, record=True)
run = LongRun(queue, key=0, replications=4)


def extend(customers):
    segments = -(-customers // queue.customers)
    return run.advance(1.0, segments)["wait"].reshape(run.replications, -1)


result = run_until(extend, relative=0.02)
print(f"Mean wait {result.solution:.3f} ± {result.estimate.half_width:.3f} (theory: 4)")
print(f"from 4 runs of {result.replications:,} customers, each without its first {result.truncate_at:,}")

with tempfile.TemporaryDirectory() as folder:
    run.save(Path(folder) / "queue.npz")
    later = LongRun.load(Path(folder) / "queue.npz", queue)
print(f"The same runs, continued with a server 10% faster: {later.advance(1.1, 50)['mean_wait'].mean():.3f}")
