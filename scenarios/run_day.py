"""Simulate a day and print how each hour went: `python scenarios/run_day.py [SCENARIO.toml]`."""

import sys

import fleetsim

scenario = fleetsim.Scenario.load(sys.argv[1]) if len(sys.argv) > 1 else fleetsim.Scenario.demo()
result = fleetsim.run(scenario, progress=True)

requests = result.requests.assign(
    hour=(result.requests["request_time_s"] // 3600).astype(int),
    served=result.requests["status"] == "served",
)
by_hour = requests.groupby("hour").agg(
    requests=("served", "size"), service_rate=("served", "mean"), mean_wait_s=("wait_s", "mean")
)
print(by_hour.round(2).to_string())
print(result.audit())
