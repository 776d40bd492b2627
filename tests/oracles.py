"""Answers by routes that share nothing with the package."""

import mpmath as mp


def exit_by_backward_equation(drift, sigma, up, down, b, start, q=0):
    """The chance of leaving [0, b] at the top, and the loss rate, with no roots.

    `up` and `down` are (rate, alpha, T). The exit probability h and its means g+ and g- after the rest of a
    jump solve a linear ODE, which one matrix exponential carries from 0 to b. Needs sigma > 0 or a drift.
    """
    (rate_up, alpha_up, T_up), (rate_down, alpha_down, T_down) = up, down
    n, m = len(alpha_up), len(alpha_down)
    drift, half_variance, b = mp.mpf(drift), mp.mpf(sigma) ** 2 / 2, mp.mpf(b)
    h = n + m
    size = h + 1 + bool(sigma)
    M = mp.zeros(size)
    for offset, sign, T in ((0, -1, T_up), (n, 1, T_down)):
        for i, row in enumerate(T):
            for j, entry in enumerate(row):
                M[offset + i, offset + j] = sign * mp.mpf(entry)
                M[offset + i, h] -= sign * mp.mpf(entry)
    weights = [mp.mpf(rate_up) * mp.mpf(a) for a in alpha_up] + [mp.mpf(rate_down) * mp.mpf(a) for a in alpha_down]
    for j, coefficient in enumerate([*weights, -mp.fsum(weights) - mp.mpf(q)]):
        M[size - 1, j] = -coefficient / (half_variance or drift)
    if sigma:
        M[h, h + 1], M[h + 1, h + 1] = 1, -drift / half_variance
    across, identity = mp.expm(M * b), mp.eye(size)
    at_top = [*range(n), *([h] if sigma or drift > 0 else [])]
    at_bottom = [*range(n, h), *([h] if sigma or drift < 0 else [])]
    rows = [list(across[i, :]) for i in at_top] + [list(identity[i, :]) for i in at_bottom]
    y = mp.lu_solve(mp.matrix(rows), [1] * len(at_top) + [0] * len(at_bottom))
    residual = mp.lu_solve(-mp.matrix(T_up), y[:n, 0])
    loss = (half_variance * y[h + 1] if sigma else 0) + max(drift, 0) * y[h] + mp.fdot(weights[:n], residual)
    return (mp.expm(M * mp.mpf(start)) * y)[h], loss


def erlang_ruin(shape, rate, arrival_rate, premium, u):
    """Pollaczek-Khinchine by uniformisation: a ladder height is Erlang with a uniform number of phases."""
    load = mp.mpf(arrival_rate) * shape / rate / mp.mpf(premium)
    mean = rate * mp.mpf(u)
    tails, total, poisson = [], 0, mp.exp(-mean)
    for k in range(int(mean + 20 * mp.sqrt(mean) + 200)):
        tails.append(load / shape * (max(shape - k, 0) + mp.fsum(tails[max(k - shape, 0) :])))
        total += poisson * tails[-1]
        poisson *= mean / (k + 1)
    return total
