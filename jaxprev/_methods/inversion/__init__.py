"""The one test inversion: box, net, statistic, tail probability and search for the ends.

`exact.py` has the options, and `inversion.py` these steps, in the paper's symbols:

- The counts d/D, m/M and (N - n)/N are `Prevalence.survey`, `.cases` and `.non_cases`.
- The true rates r, p and 1 - q are `rate`, `sensitivity` and `false_rate`.
- The box of limits for r, p and q is in `box.py`, and its error gamma is `Levels.gamma`.
- The net, Omega, is in `net.py`, and the statistic T in `wald.py` or `likelihood_ratio.py`.
- `region.py` finds the outcomes with T* >= T, as edges in d* for each m* and n*.
- `panels.py` and `survey_tail.py` give their probabilities.
- `summed.py` sums the tails. `simulated.py` holds the (pi, net point, replicate) tensor.
- `grid.py` and `stepwise.py` find the ends; so does `rounds.py`, for up to 8 studies on a GPU.

Rates are offsets from their estimates, because float32 cannot otherwise tell apart the rates of a
survey of millions.

Given the panels' outcomes, T passes its observed value at a few critical survey counts: the roots
of a quadratic, or of a Newton iteration for the likelihood ratio. They do not depend on the net
point. A tail on the whole net is then a product of three tables: the two panels' probabilities, and
the survey's tail at the critical count, which is tabulated at a few dozen rates and interpolated.
Newton's iteration starts from a series, corrected by that series' error in the search's last trial.
Outcomes too unlikely to tabulate, and an allowance for interpolation, are added to the p-value.
With a key, each replicate has three uniforms, which all studies, prevalences and net points share.
The panels are drawn by inverse CDF, and the survey is decided by comparing its uniform with the
tail at the critical count.

When a CPU sums, a sub-net of 16 points leads the search, and the whole net is tried in four places:
at the end itself, at the top of a tooth that came near alpha, at short intervals where small panels
make the curve rough, and where a clipped estimate makes it flat. Without any one of these, some
ends move inward. An accelerator tries the whole net, at many prevalences a round if the studies are
few.
"""
