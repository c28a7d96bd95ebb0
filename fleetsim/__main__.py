"""`python -m fleetsim`."""

from fleetsim.cli import main

main()
