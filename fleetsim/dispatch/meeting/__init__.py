"""Ridesharing with meeting points: one driver and one rider share the middle of their trips.

Aissat and Oulamara, "A priori approach of real-time ridesharing problem with intermediate meeting
locations". It departs from the paper thus:

- `exact` returns the enumeration's optimum, but by bounds rather than a search from every pickup.
- No search sweeps the graph: each goes only as far as the candidate sets need.
- Limits on walking, arrival and time on board join constraints 2 and 3, as rows of the same form.
- The paper stops at one pair. The dispatcher's filter and matching are added.
"""
