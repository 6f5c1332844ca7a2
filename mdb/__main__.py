"""`python -m mdb`."""

from mdb.cli.main import main

if __name__ == "__main__":
    main()
