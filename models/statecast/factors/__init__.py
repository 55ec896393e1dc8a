"""The mixed-frequency dynamic factor model, on arrays.

A panel is periods by series, standardised, with NaN for what is missing. With `f` the factors,

    f[t]    = A1 f[t-1] + ... + Ap f[t-p] + u[t]              u ~ N(0, Q)
    e[t, i] = rho[i] e[t-1, i] + noise                        noise ~ N(0, variance[i])
    x[t, i] = sum_l w[i, l] loadings[i] . f[t-l] + term[t, i]

where `w[i]` are the series' aggregation weights, and `term` is `e` itself or, for a series whose term is
*latent*, the same weighted sum of `e`. Everything starts from its stationary distribution.

`model` and `cost` need only NumPy. `fitting.fit` estimates the parameters, and `posterior.Posterior` answers
every question about a panel given them. `docs/factor-methods.md` derives the algorithms.
"""
