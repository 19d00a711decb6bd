"""Find the recipe with the best yield, from a spreadsheet and `dfssqp suggest` alone.

This script plays the person in the laboratory, and never imports dfssqp. In each of eight rounds it
asks for eight recipes, adds them to the sheet, and fills in their yields. The last yield of a round
comes late, so its row is still pending when the next round is planned.
"""

import csv
import random
import subprocess
import sys
import tempfile
from pathlib import Path

COLUMNS = ["round", "catalyst", "hours", "yield", "notes"]
OPTIONS = [
    *("--bounds", "catalyst=0.5:3"),
    *("--bounds", "hours=1:7"),
    *("--objective", "yield"),
    "--maximize",
    *("--constraint", "2*catalyst + hours <= 9"),  # what one batch may cost
]
ROUNDS, POINTS = 8, 8
NOISE = 1.0


def true_yield(catalyst, hours):
    """In per cent. Its peak, at 3 grams and 6 hours, costs too much."""
    a, b = catalyst - 3, hours - 6
    return 90 - 4 * a**2 - b**2 - a * b


def exact():
    """The best recipe and its yield. On the limit, b = −3 − 2a and the yield is 81 − 9a − 6a²."""
    return {"catalyst": 2.25, "hours": 4.5, "yield": true_yield(2.25, 4.5)}


def dfssqp(*words):
    """What the command `dfssqp` writes to standard output, and to standard error."""
    done = subprocess.run(
        [sys.executable, "-m", "dfssqp_fast", *words], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout, done.stderr


def suggest(sheet, rows, count):
    """Saves the sheet. Returns the next recipes, and the answer so far."""
    with open(sheet, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    points, answer = dfssqp("suggest", str(sheet), *OPTIONS, "-n", str(count))
    return list(csv.DictReader(points.splitlines())), answer


def measure(rows, laboratory):
    for row in rows:
        if "yield" not in row:
            mean = true_yield(float(row["catalyst"]), float(row["hours"]))
            row["yield"] = f"{laboratory.gauss(mean, NOISE):.1f}"


def solve(sheet, rng=0):
    """Returns what the command says in each round, and at the end."""
    laboratory, rows, answers = random.Random(rng), [], []
    for number in range(1, ROUNDS + 1):
        recipes, answer = suggest(sheet, rows, POINTS)
        answers.append(answer)
        rows += [{"round": number, **recipe} for recipe in recipes]
        measure(rows[:-1], laboratory)
        rows[-1]["notes"] = "sent out for analysis, result comes late"
    measure(rows, laboratory)
    return [*answers, suggest(sheet, rows, 0)[1]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(solve(Path(folder, "recipes.csv"))[-1])
    print("From the formula:", exact())
