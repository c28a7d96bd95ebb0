"""CPU time a request, against RidePy's C++ insertion: `FLEETSIM_DATA=... make peer`.

Both get the same requests, limits and starting places, and one thread. Neither is timed while it
reads or writes. RidePy drives every street both ways, so it serves an easier network.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import fleetsim
from studies.harness import Targets, manhattan, warm_up

HERE = Path(__file__).parent
PEER_PYTHON = HERE.parent / ".venv-ridepy" / "bin" / "python"
HALF_HOUR = {"time.start": "18:00", "time.end": "18:30"}


def simulation_cpu_s(folder: str) -> float:
    """Run the half hour into `folder`, and return the CPU time of its windows."""
    with fleetsim.Simulation(manhattan(HALF_HOUR), folder, force=True, threads=1) as simulation:
        started = time.process_time()
        while not simulation.finished:
            simulation.step()
        cpu_s = time.process_time() - started
        simulation.result()
    return cpu_s


def main() -> None:
    """Measure, and exit with 1 if the target is missed."""
    if not PEER_PYTHON.exists():
        sys.exit("RidePy is not set up. Install libboost-dev, and run `make peer`.")
    targets = Targets()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        # Before and after the peer's long run, in case the machine's speed drifts.
        own_s = [simulation_cpu_s(folder) for _ in range(3)]
        command = [PEER_PYTHON, HERE / "ridepy_run.py", folder]
        peer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        own_s += [simulation_cpu_s(folder) for _ in range(3)]
        own = {**fleetsim.load(folder).summary, "cpu_s": median(own_s)}
    targets.note("Requests", own["requests"])
    for name, figures in (("fleetsim", own), ("RidePy", peer)):
        targets.note(f"{name}: CPU time a request, ms", 1000 * figures["cpu_s"] / own["requests"])
        targets.note(f"{name}: served, %", 100 * figures["service_rate"])
        targets.note(f"{name}: mean wait, s", figures["mean_wait_s"])
    targets.check("RidePy's CPU time over fleetsim's", peer["cpu_s"] / own["cpu_s"], at_least=200)
    targets.finish()


if __name__ == "__main__":
    main()
