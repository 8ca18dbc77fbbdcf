"""MABO on the platoon, beside MA-SMGO and D-BO. Every seed has seven other trucks."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize, minimize_scalar

from benchmarks.runs import DOCS, chosen, finished_run, print_table, summed_cost

SPEEDS = np.linspace(40, 90, 50_001)
MIX = "{truck_1: ei, truck_2: ei, truck_3: pi, truck_4: pi, truck_5: lcb, truck_6: lcb, truck_7: greedy}"
ACQUISITIONS = {"LCB": "lcb", "EI": "ei", "PI": "pi", "greedy": "greedy", "the paper's mix": MIX}
GRAMS = ["agents.*.objective.unit=grams"]
PAPER = ["algorithm.variant=paper"]
DEFAULTS = {f"`mabo`, {name}": [f"algorithm.acquisition={value}"] for name, value in ACQUISITIONS.items()}
METHODS = {
    **DEFAULTS,
    "`mabo`, the paper's mix, in grams": [*GRAMS, f"algorithm.acquisition={MIX}"],
    "`mabo`, paper, LCB, in grams": [*PAPER, *GRAMS],
    "`mabo`, paper, EI, in grams": [*PAPER, *GRAMS, "algorithm.acquisition=ei"],
    "`ma-smgo`": ["algorithm=ma-smgo"],
    "`d-bo`": ["algorithm=d-bo"],
}


def platoon_run(seed, noise, overrides):
    """The trucks' true fuel curves, and the result."""
    trucks = [f"agents.truck_{n}.objective.truck={7 * seed + n}" for n in range(1, 8)]
    with finished_run("platoon", seed, [*trucks, f"agents.*.objective.noise={noise}", *overrides]) as (
        setup,
        result,
    ):
        return [setup.check_agent(agent).objective.world.fuel for agent in setup.study.agents], result


def scores(method, noise, seeds):
    errors, excess, converged = [], [], []
    for seed in seeds:
        curves, result = platoon_run(seed, noise, METHODS[method])
        fuel, speed = sum(curve(SPEEDS) for curve in curves), result.best["speed_kmh"]
        errors.append(abs(speed - SPEEDS[fuel.argmin()]))
        excess.append(100 * (sum(curve(speed) for curve in curves) / fuel.min() - 1))
        if result.get("admm", {}).get("converged"):
            converged.append(abs(result.admm["consensus"]["speed_kmh"] - SPEEDS[fuel.argmin()]))
    errors, excess = np.array(errors), np.array(excess)
    claims = (
        f"{len(converged)}" + (f" ({max(converged):.2g})" if converged else "") if "mabo" in method else ""
    )
    return [
        method,
        f"{np.median(errors):.2g}",
        f"{errors.max():.2g}",
        np.sum(errors <= 0.5),
        f"{excess.max():.2g}",
        np.sum(excess <= 0.2),
        claims,
    ]


def print_platoon(noise, seeds):
    header = ["median error, km/h", "worst", "within 0.5 km/h", "worst excess fuel, %", "within 0.2%"]
    print_table(
        [f"{noise:.0%} noise", *header, "converged (worst error)"],
        (scores(method, noise, seeds) for method in METHODS),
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
        curves, result = platoon_run(0, 0, overrides)
        draw(label, (result.admm["primal_residuals"], result.admm["dual_residuals"]), linewidth=1.2)
    rho = 4 * np.mean([np.ptp(curve(SPEEDS)) for curve in curves]) / 50**2
    for label, weight, line in ((f"model-based, ρ = {rho:.2f}", rho, "-"), ("model-based, ρ = 10", 10, "--")):
        draw(label, np.transpose(list(model_based(curves, weight, 17))), color="black", linestyle=line)
    for panel, title in zip(axes, ("primal residual, (km/h)²", "dual residual"), strict=True):
        panel.set(title=title, xlabel="ADMM iteration", xticks=range(1, 19, 4))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(DOCS / "mabo-residuals.png", dpi=100)


def print_sharing(seeds):
    rows = []
    for seed in seeds:
        with finished_run("depot", seed) as (setup, result):
            names = list(result.best)

            def cost(powers, setup=setup, names=names):
                return summed_cost(setup, dict(zip(names, powers, strict=True)))

            limit = {"type": "ineq", "fun": lambda powers: 300 - powers.sum()}
            central = minimize(cost, [75] * 4, method="SLSQP", bounds=[(20, 150)] * 4, constraints=limit).fun
            answers = (result.best, result.admm["consensus"])
            rows.append(
                [
                    *(100 * (summed_cost(setup, each) / central - 1) for each in answers),
                    sum(result.best.values()),
                ]
            )
    header = ["worst excess over the central optimum, %", "the same for ADMM's consensus", "most power, kW"]
    print_table(
        header, [[f"{value:.2g}" if value < 100 else f"{value:.5f}" for value in np.max(rows, axis=0)]]
    )


if __name__ == "__main__":
    parts, seeds = chosen(__doc__, ["sharing", "residuals", "exact", "noisy"], 20)
    for part in parts:
        {
            "sharing": lambda: print_sharing(seeds),
            "residuals": plot_residuals,
            "exact": lambda: print_platoon(0, seeds),
            "noisy": lambda: print_platoon(0.01, seeds),
        }[part]()
