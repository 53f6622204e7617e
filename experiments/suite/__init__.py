"""`certirom bench`: any method of reduction on any problem, scored against the real solver.

A `contest` is a problem with its test runs. A method sees it through a `task`, and what it returns
becomes an `answer`. `scoring` makes a row of that, with the `worst_case`. `run` collects the rows
from a `worker` process, and `report` and `pictures` present them.
"""
