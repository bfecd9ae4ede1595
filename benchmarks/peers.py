"""The peers: R's epinet and EoN. Each is timed only where it is installed."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from netlab.inference.run.diagnostics import diagnose

HERE = Path(__file__).parent


def has_epinet() -> bool:
    command = ["Rscript", "-e", "library(epinet)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def has_eon() -> bool:
    return importlib.util.find_spec("EoN") is not None


def epinet(exposures: str, iterations: int) -> dict[str, float]:
    """epinet on the Bernoulli outbreak. Its first tenth is dropped, and is not charged for."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "draws.csv")
        arguments = [HERE / "epinet.R", HERE / "bernoulli187.csv", 187, iterations, exposures, out]
        done = subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, check=True)
        draws = pd.read_csv(out).iloc[iterations // 10 :]
    seconds = float(done.stdout.split()[-1])
    ess = min(diagnose(draws[name].to_numpy()[None])[0] for name in draws)
    return {"iteration": seconds / iterations, "ess": ess, "ess_per_second": ess / (0.9 * seconds)}


def eon_seconds(graph: "nx.Graph[int]", beta: float, repeats: int) -> float:
    """CPU seconds per outbreak that took off, with a case's latent period added to each delay."""
    import EoN

    rng = np.random.default_rng(0)

    def delays(node: int, susceptible: list[int]) -> tuple[dict[int, float], float]:
        latent, period = rng.gamma(8, 0.25), rng.gamma(4, 0.25)
        waits = {other: rng.exponential(1 / beta) for other in susceptible}
        return {
            other: latent + wait for other, wait in waits.items() if wait < period
        }, latent + period

    spent: list[float] = []
    while len(spent) < repeats:
        start, index = time.process_time(), int(rng.integers(len(graph)))
        removed = EoN.fast_nonMarkov_SIR(
            graph, trans_and_rec_time_fxn=delays, initial_infecteds=[index]
        )[-1]
        if removed[-1] > len(graph) / 2:
            spent.append(time.process_time() - start)
    return float(np.mean(spent))
