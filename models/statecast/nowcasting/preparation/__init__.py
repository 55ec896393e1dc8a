"""From raw series to the stationary, standardised panel that a nowcast's members read.

Every choice is learnt once (`learning`) and frozen in a `Recipe`, which is then a fixed function of any later
vintage. That is what makes updates, news and backtests exact.

The rules as a whole were chosen on backtests of the US, FRED-MD and Greek panels. A constant that is said to
be set by judgement has the reason given beside it, and no evidence of its own.
"""
