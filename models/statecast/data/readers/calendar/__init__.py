"""From cells to periods: one cell, a whole line of them, and the frequency that they keep."""
