import sys

from gridsplit.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
