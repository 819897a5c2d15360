"""`python -m loopfold`, for when the script is not on the path."""

from loopfold.cli._main import main

if __name__ == "__main__":
    raise SystemExit(main())
