"""`python -m statecast_service` is the `statecast` command."""

from statecast_service.cli import main

if __name__ == "__main__":
    main()
