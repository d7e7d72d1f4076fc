"""The speed of seeded random studies, over habitats, rules, webs and rates."""

import math
import random
from collections.abc import Iterator

import numpy
from gillespie import five_levels, points
from harness import Bench, Row

STUDIES = 200
# A run is made this long, and is too short to time if it ends in under half of it.
SECONDS = 0.6


def log_uniform(draw: random.Random, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def habitat(bench: Bench, draw: random.Random) -> str:
    size = int(log_uniform(draw, 100, 5000))
    side = math.isqrt(size)
    degree = int(log_uniform(draw, 4, 50))
    kind = draw.choice(["line", "plane", "mixed", "graph", "graph", "kernel"])
    if kind == "line":
        return f"kind = 'lattice', size = {size}, range = {degree // 2}"
    if kind == "plane":
        return f"kind = 'lattice', size = [{side}, {side}], range = {(degree / 3) ** 0.5:.2f}"
    if kind == "mixed":
        return f"kind = 'mixed', size = {size}"
    if kind == "graph":
        model = draw.choice(["geometric", "erdos_renyi", "barabasi_albert"])
        return f"kind = '{model}', size = {size}, mean_degree = {degree}"
    reach = (degree / (2 * math.pi * size)) ** 0.5
    table = points(bench, size, log_uniform(draw, 1e-5, 1))
    return f"{table}, kernel = 'exponential', range = {reach:.4f}"


def web(draw: random.Random) -> str:
    species = int(log_uniform(draw, 10, 100))
    connectance = round(draw.uniform(0.1, 0.2), 2)
    niche = f"niche = {{ species = {species}, connectance = {connectance}, seed = 1 }}"
    return draw.choice([f"chain = {draw.randint(1, 8)}", "module = 'omnivores'", niche, niche])


def random_study(bench: Bench, number: int) -> str:
    """All but the table of the engine."""
    draw = random.Random(number)
    rule = draw.choice(["one_chain", "any_prey"])
    optional = ["immigration", "top_down"] + ["starvation", "diet_loss"] * (rule == "any_prey")
    rates = [f"total_colonization = {log_uniform(draw, 2, 100):.3g}"]
    rates += [
        f"{key} = {log_uniform(draw, 0.05, 5):.3g}" for key in optional if draw.random() < 0.25
    ]
    return (
        f"habitat = {{ {habitat(bench, draw)} }}\nweb = {{ {web(draw)}, rule = '{rule}' }}\n"
        f"rates = {{ {', '.join(rates)} }}\n"
    )


def speed(bench: Bench, study: str) -> float | None:
    """State changes per second of a whole command. None if all dies too soon to be timed."""
    duration = 10.0
    for _ in range(4):
        run = bench.run(study + f"gillespie = {{ burn_in = 0, time = {duration} }}")
        seconds = run.seconds("gillespie")
        if seconds > SECONDS / 2:
            return float(run.archive.gillespie_events.sum()) / run.wall_seconds
        duration *= min(SECONDS / max(seconds, 1e-9), 300)
    return None


def rows(bench: Bench) -> Iterator[Row]:
    chain = five_levels(bench)
    ratios = {}
    for number in range(STUDIES):
        if number % 10 == 0:
            reference = chain().rate
        study = random_study(bench, number)
        if rate := speed(bench, study):
            ratios[study] = rate / reference
    median, slow = numpy.quantile(list(ratios.values()), [0.5, 0.05])
    work = f"{len(ratios)} of {STUDIES} random studies that can be timed"
    slowest = min(ratios, key=lambda study: ratios[study])
    worst = f"the slowest, at {ratios[slowest]:.2g}: `{'; '.join(slowest.splitlines())}`"
    yield Row(f"{work}: the median", "five levels", median, None, "")
    yield Row("The best of their slowest twentieth", "five levels", slow, 0.1, worst)
