"""`python -m so_agent`: `tieline agent` without the imports of the whole command line."""

import argparse
import sys
from pathlib import Path

from shared.errors import TielineError
from so_agent.service.server import serve_folder


def main() -> None:
    parser = argparse.ArgumentParser("python -m so_agent", description="Serve one operator's area.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--listen", required=True, metavar="HOST:PORT")
    parser.add_argument("--insecure", action="store_true", help="serve without TLS")
    parser.add_argument("--metrics", metavar="HOST:PORT", help="serve Prometheus metrics there")
    options = parser.parse_args()
    try:
        serve_folder(
            options.folder, options.listen, insecure=options.insecure, metrics=options.metrics
        )
    except TielineError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
