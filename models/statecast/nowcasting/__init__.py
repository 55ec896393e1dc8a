"""The nowcast job: a recipe for preparing the data, and a weighted set of factor models fitted to them."""
