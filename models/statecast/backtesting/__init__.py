"""Out-of-sample tests of a nowcast.

Nothing here can look ahead by accident: the models are only ever handed the dataset that `history` says was
known at an origin, and the outcomes are read apart from that, for scoring.
"""
