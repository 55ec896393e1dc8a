"""The factor models' algebra: arrays in, arrays out.

A panel is periods by series, standardised, with NaN for what is missing. With `f` the factors, the
mixed-frequency dynamic factor model is

    f[t]    = A1 f[t-1] + ... + Ap f[t-p] + u[t]              u ~ N(0, Q)
    e[t, i] = rho[i] e[t-1, i] + noise                        noise ~ N(0, variance[i])
    x[t, i] = sum_l w[i, l] loadings[i] . f[t-l] + term[t, i]

`w[i]` are the series' aggregation weights, such as Mariano and Murasawa's (1, 2, 3, 2, 1) for a quarterly
growth rate among months. The idiosyncratic `term` is `e` itself or, for a series whose term is *latent*, the
same weighted sum of `e`. Everything starts from its stationary distribution.

`fitting.fit` estimates the parameters, and `posterior.Posterior` answers every question about a panel given
them. Beneath those two:

    model                   what is fitted, and the parameters
    two_step                principal components and least squares, which also start EM
    em                      an iteration and its acceleration; `moments` is the E-step, and `series_step` and
                            `factor_step` are the M-step
    filter_pass             the likelihood at given parameters, by `schedule`, `collapse` and `recursions`
    autoregression          a stationary VAR's covariances
    criteria, rotation      the number of factors and their basis, for static factors too
    cost                    a fit's time and memory, before it runs

`model`, `cost`, `criteria` and `rotation` need only NumPy, so planning a job loads no kernels.
`docs/factor-methods.md` describes the algorithms.
"""
