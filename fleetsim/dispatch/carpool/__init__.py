"""Carpooling with passenger transfers.

Coltin and Veloso, "Ridesharing with passenger transfers". A rider's *journey* is one or more
*rides*, each with one driver. At a transfer one driver *hands over* and another *takes over*.

`schedule` holds the routes and `timing` checks them. `direct`, `splitting` and `journeys` are the
paper's methods, and `search` improves on the best of them. They depart from the paper thus:

- Plans are timed, and keep to limits on waits, delays, transfers and detours.
- Riders who appear later are planned around the stops that are already promised.
- A journey uses a driver once, and none of its rides ends where it began.
- Only the best-placed drivers are tried for one rider's transfers, so that large cases run.

Lengths are whole centimetres held in floats: sums are exact, and infinity means no limit.
"""
