"""The compiled engine's rules, as small functions over arrays of records.

`state` declares the records, and `memory` fills them from a shop. `floor` is the event loop, `pool` has the
release rules, `queues` the dispatch rules, and `coupling` the ranking across centers. `crews` has people and
changes of capacity, and `supplies` material and components. `demand` draws new orders, and `futures` starts
from a snapshot.
`entry` has the one function that Python calls. `compiling` says how Numba compiles them all.
"""
