import sys

from flockhpc.cli.dispatch import main

sys.exit(main())
