"""What `import statecast` offers: the service's requests, run in this process."""
