"""Takes tasks from the queue and runs them in a pool of processes. `worker.Worker` is the way in."""
