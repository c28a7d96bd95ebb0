"""Planning a day of bookings, and keeping that plan good as the day goes on.

The search is ruin and recreate under simulated annealing, with the string removals and blinks of
Christiaens and Vanden Berghe (2020). Their strings are neighbours in space; here they are
neighbours in space and time, since a morning's stop says nothing about an afternoon's. Routes also
trade the stretches between two moments at which both vehicles are empty, which no removal of a few
riders can do.

Read `dispatcher` first: `problem` and `present` state the task, `search` solves it by `ruin` and
`recreate`, which time routes by `schedule`, and `timetable` turns the routes into plans.
"""
