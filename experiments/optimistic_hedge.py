"""Optimistic multiplicative weights, as a rule of exact dynamics."""

import numpy as np

import sgrun


class OptimisticHedge(sgrun.Dynamics):
    """Hedge on a forecast of Q: its present value, plus its last change."""

    name = "optimistic-hedge"
    stationary = True
    settings = {"step": 1.0, "optimism": 1.0}

    def start(self, strategy: np.ndarray) -> None:
        self.last_q = np.zeros_like(strategy)

    def update(self, strategy: np.ndarray, q: np.ndarray, weights: np.ndarray) -> np.ndarray:
        forecast = q + self.optimism * (q - self.last_q) * (self.iteration > 0)
        self.last_q = q
        grown = strategy * np.exp(self.step * (forecast - forecast.max(axis=1, keepdims=True)))
        return grown / grown.sum(axis=1, keepdims=True)
