"""`python -m echorbit` runs the command line."""

from echorbit.cli import main

if __name__ == "__main__":
    main()
