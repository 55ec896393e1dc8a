"""What a model says at given parameters: its paths, its responses to shocks, and their parts in history."""
