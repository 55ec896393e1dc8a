"""The database: datasets, models, jobs and their queue. `store.Store` is the way in."""
