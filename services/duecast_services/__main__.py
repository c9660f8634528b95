"""`python -m duecast_services`, which is the same as `duecast`."""

from duecast_services.cli.main import main

if __name__ == "__main__":
    main()
