"""A stand-in for your own simulator: flags in, one number on the last line out."""

import argparse
import random
from pathlib import Path

parser = argparse.ArgumentParser()
parser.add_argument("--servers", type=int, required=True)
parser.add_argument("--seed", type=int, required=True)
parser.add_argument("--quiet", action="store_true", help="write result.txt, and print nothing")
flags = parser.parse_args()

random.seed(flags.seed)
free_at, now, waited = [0.0] * flags.servers, 0.0, 0.0
for _ in range(2000):
    now += random.expovariate(1)
    start = max(now, min(free_at))
    free_at[free_at.index(min(free_at))] = start + random.expovariate(0.7)
    waited += start - now
line = f"cost = {flags.servers + 4 * waited / 2000:.4f}"
if flags.quiet:
    Path("result.txt").write_text(line)
else:
    print(line)
