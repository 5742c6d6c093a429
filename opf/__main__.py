"""``python -m opf`` is the `opf` command."""

from opf.cli import main

if __name__ == "__main__":
    main()
