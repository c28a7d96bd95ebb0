"""Carpooling with passenger transfers.

Coltin and Veloso, "Ridesharing with passenger transfers". It departs from the paper thus:

- Plans are timed, and keep to limits on waits, delays, transfers and detours.
- Riders who appear later are planned around the stops that are already promised.
- A journey uses a driver once, and each of its rides goes somewhere.
- Only the best-placed drivers are tried for one rider's transfers, so that large cases run.
- `search`, which improves on the best of the paper's five methods, is fleetsim's own.

Lengths are whole centimetres held in floats: sums are exact, and infinity lifts a limit.
"""
