"""The nowcast job: a recipe for preparing the data, and a weighted set of models fitted to them.

`preparation` turns raw series into a panel. `combination` chooses the models, which are called `members`, and
`fitting` fits them. The result is a `fitted.FittedNowcast`, which is stored, and predicts from any vintage.
"""
