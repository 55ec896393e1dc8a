"""The bridge regression as a member.

`filling` forecasts the indicators' missing values, `terms` sums them to the target's periods, and
`regression` estimates the target's equation. `fitting` joins the three into a `member`.
"""
