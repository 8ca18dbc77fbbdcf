"""MABO on the platoon, beside MA-SMGO and D-BO. Every seed has seven other trucks."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize, minimize_scalar

from benchmarks.ledger import measured_once
from benchmarks.runs import DOCS, chosen, finished_run, median_and_worst, print_table, summed_cost
from dgbo_ros.tuning.setup import load_setup

SPEEDS = np.linspace(40, 90, 50_001)
MIX = "{truck_1: ei, truck_2: ei, truck_3: pi, truck_4: pi, truck_5: lcb, truck_6: lcb, truck_7: greedy}"
ACQUISITIONS = {"LCB": "lcb", "EI": "ei", "PI": "pi", "greedy": "greedy", "the paper's mix": MIX}
GRAMS = ["agents.*.objective.unit=grams"]
PAPER = ["algorithm.variant=paper"]
NOMINAL_OPTIMUM = 70.9  # km/h, for the data book's truck, from which every simulated one differs
METHODS = {
    "`mabo`": [],
    "`mabo`, the paper's mix of acquisitions": [f"algorithm.acquisition={MIX}"],
    "`ma-smgo`": ["algorithm=ma-smgo"],
    "`d-bo`": ["algorithm=d-bo"],
    "`mabo`, `variant: paper`, in grams": [*PAPER, *GRAMS],
}


def trucks(seed, noise):
    numbers = [f"agents.truck_{n}.objective.truck={7 * seed + n}" for n in range(1, 8)]
    return [*numbers, f"agents.*.objective.noise={noise}"]


def fuel_curves(seed, overrides=()):
    """The true ones."""
    setup = load_setup("platoon", [*trucks(seed, 0), *overrides])
    return [setup.check_agent(agent).objective.world.fuel for agent in setup.study.agents]


def platoon_run(seed, noise, overrides):
    with finished_run("platoon", seed, [*trucks(seed, noise), *overrides]) as (_, result):
        return result


@measured_once
def fleets_speed(overrides, noise, seed):
    best = platoon_run(seed, noise, overrides).best
    return best and best["speed_kmh"]


def random_speed(noise, seed):
    """Of 20 random speeds, that with the least measured fuel."""
    random = np.random.default_rng(seed)
    speeds = random.uniform(SPEEDS[0], SPEEDS[-1], 20)
    measured = sum(curve(speeds) * random.normal(1, noise, len(speeds)) for curve in fuel_curves(seed))
    return speeds[measured.argmin()]


def errors_of(speed, seed):
    """The distance from the best speed in km/h, and the excess fuel in %."""
    if speed is None:
        return np.inf, np.inf
    curves = fuel_curves(seed)
    fuel = sum(curve(SPEEDS) for curve in curves)
    excess = sum(curve(speed) for curve in curves) / fuel.min() - 1
    return abs(speed - SPEEDS[fuel.argmin()]), 100 * max(excess, 0)


def print_comparison(methods, noise, seeds):
    def row(method, speed_of):
        errors, excess = np.transpose([errors_of(speed_of(seed), seed) for seed in seeds])
        return method, median_and_worst(errors), median_and_worst(excess)

    answers = {method: partial(fleets_speed, overrides, noise) for method, overrides in methods.items()}
    answers["random search"] = partial(random_speed, noise)
    answers["the nominal truck's best speed, with no experiment"] = lambda _: NOMINAL_OPTIMUM
    print_table(
        [f"{noise:.0%} noise, median / worst of {len(seeds)} seeds", "error, km/h", "excess fuel, %"],
        (row(method, speed_of) for method, speed_of in answers.items()),
    )


def model_based(curves, rho, iterations):
    """The residuals of equations 7a to 7c with the true curves, from each truck's own optimum."""

    def solve(curve, target, weight):
        return minimize_scalar(
            lambda v: curve(v) + weight / 2 * (v - target) ** 2, bounds=(40, 90), options={"xatol": 1e-9}
        ).x

    multipliers, consensus = np.zeros(len(curves)), np.mean([solve(curve, 0, 0) for curve in curves])
    for _ in range(iterations):
        speeds = np.array([solve(c, consensus - u, rho) for c, u in zip(curves, multipliers, strict=True)])
        multipliers += speeds - consensus
        before, consensus = consensus, np.mean(speeds + multipliers)
        yield np.sum((speeds - before) ** 2), len(curves) * (rho * (consensus - before)) ** 2


def plot_residuals():
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots(1, 2)

    def draw(label, residuals, **style):
        for panel, values in zip(axes, residuals, strict=True):
            panel.semilogy(range(1, len(values) + 1), values, label=label, **style)

    methods = {name: [*GRAMS, f"algorithm.acquisition={value}"] for name, value in ACQUISITIONS.items()}
    for label, overrides in {**methods, "variant: paper, LCB": [*GRAMS, *PAPER]}.items():
        result = platoon_run(0, 0, overrides)
        draw(label, (result.admm["primal_residuals"], result.admm["dual_residuals"]), linewidth=1.2)
    curves = fuel_curves(0, GRAMS)
    rho = 4 * np.mean([np.ptp(curve(SPEEDS)) for curve in curves]) / 50**2
    for label, weight, line in ((f"model-based, ρ = {rho:.2f}", rho, "-"), ("model-based, ρ = 10", 10, "--")):
        draw(label, np.transpose(list(model_based(curves, weight, 17))), color="black", linestyle=line)
    for panel, title in zip(axes, ("primal residual, (km/h)²", "dual residual"), strict=True):
        panel.set(title=title, xlabel="ADMM iteration", xticks=range(1, 19, 4))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(DOCS / "mabo-residuals.png", dpi=100)
    print("\n![Primal and dual residuals per iteration](mabo-residuals.png)")


@measured_once
def sharing_scores(seed):
    """By how many % the answer and equal shares cost more than the optimum, and the answer's power."""
    with finished_run("depot", seed) as (setup, result):

        def cost(powers):
            return summed_cost(setup, dict(zip(setup.study.space.parameters, powers, strict=True)))

        equal, limit = [75] * 4, {"type": "ineq", "fun": lambda powers: 300 - powers.sum()}
        least = minimize(cost, equal, method="SLSQP", bounds=[(20, 150)] * 4, constraints=limit).fun
        excess = [100 * (each / least - 1) for each in (summed_cost(setup, result.best), cost(equal))]
        return *excess, sum((result.best or {}).values())


def print_sharing(seeds):
    excess, of_equal_shares, power = np.max([sharing_scores(seed) for seed in seeds], axis=0)
    print(
        f"\nIn {len(seeds)} seeds, the answer costs at most {excess:.2g}% more than the optimum and draws at "
        f"most {power:.1f} kW. Equal shares cost {of_equal_shares:.2g}% more."
    )


PARTS = {
    "noisy": partial(print_comparison, METHODS, 0.01),
    "exact": partial(print_comparison, METHODS, 0),
    "residuals": lambda _: plot_residuals(),
    "sharing": print_sharing,
}

if __name__ == "__main__":
    parts, seeds = chosen(__doc__, list(PARTS), 20)
    for part in parts:
        PARTS[part](seeds)
