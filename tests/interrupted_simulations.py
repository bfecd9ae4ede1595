"""Simulates until Ctrl-C, thirty times. It is a process of its own, since it might crash."""

import os
import signal
import threading

import netlab

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    population = netlab.Population(
        network={"kind": "bernoulli", "size": 20_000, "mean_degree": 10},
        beta=2,
        infectious={"shape": 4, "scale": 0.25},
    )
    netlab.simulate(population)
    clean = 0
    for attempt in range(30):
        try:
            threading.Timer(0.001 * attempt, os.kill, (os.getpid(), signal.SIGINT)).start()
            for _ in range(1000):
                netlab.simulate(population, seed=attempt)
        except KeyboardInterrupt:
            clean += 1
    print(clean)
