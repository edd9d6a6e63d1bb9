"""`python -m xls`."""

from xls.cli.main import main

main()
