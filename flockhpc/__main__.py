import sys

from flockhpc.cli import main

sys.exit(main())
