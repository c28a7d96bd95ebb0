"""Banned turns and the delay for turning, as a plain graph on which everything else can route.

Where it matters which way a vehicle came, a junction is split into *approaches*. Each is a vertex
whose arcs are the turns that are open from there. A stop is made on one approach and left from the
same, so it cannot be used to get round a ban.
"""
