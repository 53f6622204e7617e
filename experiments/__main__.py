"""`python -m experiments` is the `certirom` command."""

from .cli import main

if __name__ == "__main__":
    main()
