"""The simulation job: paths, their bands, and impulse responses."""
