"""Fill the kernel cache, by simulating a short morning with each scenario that needs no data."""

import sys
from pathlib import Path

import fleetsim
from fleetsim.cli.overview import overview
from fleetsim.engine.inputs import load_inputs
from fleetsim.files.cache import cache_folder
from fleetsim.network import route_cache

MORNING = {"time.start": "08:00", "time.end": "08:20"}


def main(folder: Path) -> None:
    """Run those in `folder`, and then one on the index that large networks are routed by."""
    listed = map(fleetsim.Scenario.load, sorted(folder.glob("*.toml")))
    scenarios = [each for each in listed if each.network.generate and each.demand.generate]
    for other in ({"dispatch.policy": "insertion"}, {"dispatch.solver": "greedy"}):
        scenarios.append(fleetsim.Scenario.demo(other))
    for scenario in scenarios:
        if not (audit := fleetsim.run(scenario.with_settings(MORNING)).audit()):
            sys.exit(repr(audit))
    overview(load_inputs(fleetsim.Scenario.demo(MORNING)))
    route_cache.MAX_TABLE_NODES = 0
    fleetsim.run(fleetsim.Scenario.demo(MORNING | {"network.generate": "grid"}))
    # A volume takes its owner from the folder that it is mounted on.
    cache_folder("routes")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
