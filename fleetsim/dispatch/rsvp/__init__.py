"""RSVP: virtual pools at a hub, with walking (Lin, Sasidharan, Ma and Wolfson, 2016).

`dispatcher` forms the pools, `matchmaker` turns one into taxi trips, and `taxis` sends them off.
The matchmaker speaks of trips *from* the hub. A trip to the hub is the same problem on reversed
roads, with time running backwards: its drop-off points are the pickup points.
"""
