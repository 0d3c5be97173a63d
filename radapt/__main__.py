"""`python -m radapt` is the `radapt` command."""

from radapt.cli import main

if __name__ == "__main__":
    main()
