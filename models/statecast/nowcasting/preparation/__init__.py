"""From raw series to the stationary, standardised panel that a factor model reads.

Every choice is learnt once (`learning`) and frozen in a `Recipe`, which is then a fixed function of any later
vintage. That is what makes updates, news and backtests exact.
"""
