"""Time ldpcjax beside its peers, in one run on this machine. Leave the machine otherwise idle."""

import argparse
import importlib
import os
import sys
from pathlib import Path

SECTIONS = {
    "fixed_point": "layered min-sum on 8 bits beside hand-vectorised C",
    "releases": "this checkout beside the release in the folder LDPCJAX_OTHER",
    "speed": "each kernel beside the C baseline, ldpc, IT++ and igraph",
    "scaling": "other codes, and ten times the frames, codes or length",
    "commands": "whole commands: one core against all, start-up, memory",
    "limit": "how fast this machine moves rows in C, and the decoders' cost apart from noise",
    "growth": "loading, encoding and peeling from n = 1,000 to 100,000",
    "peg": "progressive edge growth at n = 10,000 and 100,000",
    "restarts": "restarts beside plain decoding, on a short code",
    "quantum": "the default decoder of stim circuits beside the ldpc package's BP+OSD",
    "gpu": "launches, waits and memory, modelled for an A100; timed too if there is a card",
}


def main() -> None:
    """Print the chosen sections."""
    listing = "\n".join(f"  {name:<13}{text}" for name, text in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="section", help="all of them by default")
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, to see that it runs; not a measurement"
    )
    parser.add_argument("--avx2", action="store_true", help="hold XLA and the C programs to AVX2")
    arguments = parser.parse_args()
    if arguments.avx2:
        os.environ["XLA_FLAGS"] = os.environ.get("XLA_FLAGS", "") + " --xla_cpu_max_isa=AVX2"
    if unknown := sorted(set(arguments.sections) - set(SECTIONS)):
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    print(importlib.import_module("benchmarks.timing").machine())
    for name in arguments.sections or SECTIONS:
        print()
        for line in importlib.import_module(f"benchmarks.{name}").run(arguments.quick):
            print(line, flush=True)


if __name__ == "__main__":
    main()
