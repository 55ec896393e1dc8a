"""Filters, smoothers and path draws: a `System` and arrays in, arrays out. Start with `protocol`."""
