"""Factor models, and the nowcasts and backtests built on them."""
