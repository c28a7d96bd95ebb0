"""A scenario in words, for people who did not write it."""

import math
from pathlib import Path
from typing import Any

from fleetsim.scenario import Scenario
from fleetsim.scenario.section import Section

_OSM_SUFFIXES = {".osm", ".pbf"}


def flat_settings(scenario: Scenario) -> dict[str, Any]:
    """Return each setting by dotted key. Of a path it keeps the name: reports get passed on."""
    settings: dict[str, Any] = {"seed": scenario.seed}
    for name, section in scenario:
        if isinstance(section, Section):
            for key, value in section.resolved().items():
                if not key.endswith("_url"):
                    settings[f"{name}.{key}"] = value.name if isinstance(value, Path) else value
    return settings


def plural(count: int, noun: str) -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share_text(share: float | None) -> str:
    """Return a share in per cent. Only all is 100.0%, and only none is 0.0%."""
    if share is None:
        return "n/a"
    text = f"{share:.1%}"
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text) if 0 < share < 1 else text


def map_credit(scenario: Scenario) -> str:
    """Return the credit that a map of the scenario's streets is known to owe."""
    network = scenario.network
    suffixes = {suffix.lower() for suffix in network.path.suffixes} if network.path else set()
    from_osm = network.place or network.bbox or suffixes & _OSM_SUFFIXES
    return "Streets © OpenStreetMap contributors" if from_osm else ""


def main_settings(scenario: Scenario) -> list[tuple[str, str]]:
    """Return the settings that a reader asks about first, as labels and text."""
    settings = flat_settings(scenario)
    network, demand, service = scenario.network, scenario.demand, scenario.service
    rates, buffer_s = scenario.summary, scenario.dispatch.buffer_s
    streets = settings.get("network.path") or network.place or network.bbox
    trips = settings.get("demand.path") or f"generated ({demand.generate})"
    lines = [
        ("Streets", str(streets or f"generated ({network.generate})")),
        ("Demand", trips),
        ("Vehicles", settings.get("fleet.path")),
        ("Stops", settings.get("service.stops")),
        ("Service area", settings.get("service.area")),
        ("Requests made", span_text(scenario)),
        ("Dispatch", f"{scenario.dispatch.policy}, every {scenario.dispatch.window_s:g} s"),
        ("Rebalancing", scenario.rebalance.policy),
        ("Longest wait allowed", _duration_text(service.max_wait_s)),
        ("Longest delay allowed", _duration_text(service.max_delay_s)),
        ("Longest walk allowed", service.max_walk_s and _duration_text(service.max_walk_s)),
        ("Time at each stop", _duration_text(service.dwell_s)),
        (
            "Driving times",
            network.time_noise and f"vary by {100 * network.time_noise:g}% at random",
        ),
        ("Buffer kept in plans", buffer_s and _duration_text(buffer_s)),
        ("Cost of a vehicle hour", rates.cost_per_hour and f"{rates.cost_per_hour:,g}"),
        ("Cost of a kilometre", rates.cost_per_km and f"{rates.cost_per_km:,g}"),
        ("Seed", str(scenario.seed)),
    ]
    return [(label, str(text)) for label, text in lines if text]


def span_text(scenario: Scenario) -> str:
    """Return the day and the hours whose requests were simulated."""
    time = scenario.time
    day = f" on {time.date.day} {time.date:%B %Y}" if time.date else ""
    return f"from {time.start} to {time.end}{day}"


def _duration_text(time_s: float) -> str:
    if math.isinf(time_s):
        return "no limit"
    return f"{time_s / 60:g} min" if time_s and time_s % 60 == 0 else f"{time_s:g} s"
