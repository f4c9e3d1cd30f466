"""`python -m streams` is `dispatcher`."""

from streams.cli import main

if __name__ == "__main__":
    main()
