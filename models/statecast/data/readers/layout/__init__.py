"""Where the table is in a grid, and what each of its rows and columns is for."""
