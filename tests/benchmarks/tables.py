"""Printing benchmark results as Markdown, and choosing which to run."""

import sys
import warnings

import emcd_hs


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"\n### {title}\n",
        *("| " + " | ".join(map(str, line)) + " |" for line in lines),
        sep="\n",
        flush=True,
    )


def run(*studies):
    """Run the studies named on the command line, or all."""
    warnings.simplefilter("ignore", emcd_hs.EMCDWarning)
    known = {study.__name__: study for study in studies}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No study is called {unknown.pop()}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        known[name]()
