"""From a table to its results. Each step has a module, and `pipeline.py` calls them in order.

`loading.py` stacks, relabels and reshapes the files once. `sections.py` then runs the other steps
for each outcome and grouping.

No step has an equality or an order of its own. `_tables/sources.py` finds each option's column
once, and makes it a `Column`. Steps ask that for equality (`find`, `labels`) and order (`compare`),
and `columns/matching.py` lines two of them up. Numbers, bands and dates are all spans of a line, so
one comparison orders them. Filters only narrow a `Dataset`'s rows, and cannot change a reading.
"""
