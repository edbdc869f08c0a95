"""Measure every speed and memory target, and print the median of several runs. `make bench` runs this."""

import argparse
import sys
from pathlib import Path

from tests.bench import footprint, peers, report, scaling, writes
from whilom.server import TemporaryServer

PARTS = ("peers", "writes", "scaling", "footprint")


def one_run(postgres_url, parts):
    with TemporaryServer() as server:
        if "peers" in parts:
            yield from peers.measure(postgres_url, server.url)
        if "writes" in parts:
            yield from writes.measure(server.url)
        if "scaling" in parts:
            yield from scaling.measure(server.url)
    if "footprint" in parts:
        yield from footprint.measure()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("postgres", help="the URL of a PostgreSQL 18 on this machine")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--chart", type=Path, help="write the history queries to this SVG file")
    given = parser.parse_args()
    runs = {}
    for _ in range(given.runs):
        for figure in one_run(given.postgres, given.only or PARTS):
            print(report.row(figure), file=sys.stderr, flush=True)
            runs.setdefault(figure.name, []).append(figure)
    medians = [
        sorted(figures, key=lambda figure: figure.value)[len(figures) // 2] for figures in runs.values()
    ]
    print(report.table(medians))
    if given.chart:
        given.chart.write_text(report.chart(medians), encoding="utf-8")
    return 0 if all(figure.met for figure in medians) else 1


if __name__ == "__main__":
    sys.exit(main())
