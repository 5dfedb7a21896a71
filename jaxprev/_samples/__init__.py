"""The forms in which a survey or a validation panel is given, each reduced to a `Rate`.

`_samples/labelled.py` checks the rows, `_samples/prediction.py` fits the regression, and
`_questions/labelled.py` reduces both to the cumulants that a `Predicted` holds. Three `Clustered`,
and tables with a design, are rewritten as such rows. A traced call cannot choose its model, so a
score that is not wanted is set to 0 and drops out of the fit.

`_samples/pools.py` reads pools as if each were one specimen, and `_samples/pool_sizes.py` reduces
their sizes to 16. For one size, `_methods/pools.py` wraps any solver. A finite population has
methods of its own under the usual names, in `_methods/finite.py`.
"""
