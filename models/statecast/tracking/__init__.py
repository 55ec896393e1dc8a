"""Trackers: a nowcast carried from one dated vintage to the next, with the news of each step."""
