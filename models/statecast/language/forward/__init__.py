"""Models with leads, solved to first order.

`structure` stacks the equations in one-period form, `steady_state` finds the point to linearise at, `qz`
finds the stable solution, and `solver` runs the three at given parameter values. The solution is then an
ordinary linear model, `Structure.rules`, whose coefficients are the solver's output.
"""
