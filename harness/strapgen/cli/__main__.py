"""python -m strapgen.cli"""

from strapgen.cli import main

main()
