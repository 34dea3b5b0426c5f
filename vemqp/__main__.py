"""``python -m vemqp``."""

from vemqp.cli import main

if __name__ == "__main__":
    main(prog_name="vemqp")
