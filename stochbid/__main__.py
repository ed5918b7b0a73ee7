"""`python -m stochbid` is the `stochbid` command."""

from stochbid.cli.main import main

main()
