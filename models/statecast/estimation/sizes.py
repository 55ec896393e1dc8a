"""How many draws of the parameters each use takes. Planning and running share it."""

# A forecast's sd is then good to about 2%, even where the parameters' error makes most of it.
MOST_DRAWS = 1000
# The parameters' error is a smaller part of a smoothed state's.
DRAWS_FOR_STATES = 250
# Quantiles hold every draw in memory. Large tables get fewer draws, so as to keep to about 64 MB.
_VALUES_HELD = 2**23
_FEWEST_DRAWS = 200


def draws_for_bands(values_in_a_draw: int) -> int:
    return min(max(_VALUES_HELD // max(values_in_a_draw, 1), _FEWEST_DRAWS), MOST_DRAWS)
