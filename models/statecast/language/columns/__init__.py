"""A model's period as routines for the filters that work on many points: the unscented and particle ones."""
