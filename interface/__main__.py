"""`python -m incdec`."""

from incdec.cli import main

if __name__ == "__main__":
    main()
