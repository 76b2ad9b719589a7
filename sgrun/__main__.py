"""`python -m sgrun`, which is the same program as `sgrun`."""

from sgrun.cli.app import main

main()
