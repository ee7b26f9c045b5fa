"""A plain maximum-likelihood Cormack-Jolly-Seber fit, sharing no code with the package."""

import numpy as np
from scipy import optimize, special


def maximum_likelihood(histories, p_columns, phi_columns):
    """Coefficients on the logit scale and their standard errors, by the forward algorithm."""
    x_p, x_phi = (np.column_stack([np.ones(len(histories)), *c]) for c in (p_columns, phi_columns))
    first = histories.codes.argmax(axis=1)

    def deviance(beta):
        p, phi = special.expit([x_p @ beta[: x_p.shape[1]], x_phi @ beta[x_p.shape[1] :]])
        alive, dead = np.ones(len(first)), np.zeros(len(first))
        for t, length in enumerate(histories.intervals, 1):
            seen, lives = histories.codes[:, t] > 0, np.where(t > first, phi**length, 1)
            caught = p * histories.sampled[:, t]
            dead = (dead + alive * (1 - lives)) * ~seen
            alive = alive * lives * np.where(t > first, np.where(seen, caught, 1 - caught), 1)
        return -2 * np.log(alive + dead).sum()

    best = optimize.minimize(deviance, np.zeros(x_p.shape[1] + x_phi.shape[1]))
    steps = 1e-3 * np.eye(len(best.x))
    hessian = [
        [
            sum(s * t * deviance(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    return best.x, np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 8e-6))), best.fun
