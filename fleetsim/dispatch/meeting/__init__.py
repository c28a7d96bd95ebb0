"""Ridesharing with meeting points: one driver and one rider share the middle of their trips.

Aissat and Oulamara, "A priori approach of real-time ridesharing problem with intermediate meeting
locations". A pickup point and a drop-off point *fit* if neither party pays more than for going
alone. `finder` finds the best fit of one pair, and `dispatcher` matches many pairs. They depart
from the paper thus:

- `exact` returns the optimum of the paper's enumeration, but rules out most points by lower bounds,
  where the paper searches from every pickup point.
- No search covers the whole graph: each stops once the candidate points are decided.
- The rider's limits on walking, arrival and time on board are added to constraints 2 and 3.
- The paper stops at one pair. The bounds on savings and the matching are added.
"""
