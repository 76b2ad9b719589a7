"""Nash and logit equilibria of one stage game, which is a game in normal form.

Notation, for all the files here:

counts  [N] each agent's number of actions
n       the number of actions of all agents together
u       [N, joint actions] the payoffs; the last agent's action moves fastest
p       [n] a profile: each agent's probabilities, one agent after another
q       [n] each action's expected payoff, when the other agents play p
tau     the temperature. A logit equilibrium has p = softmax(q / tau), and 0 asks for a Nash one

No method is trusted. Each gives a candidate, which counts only if its `error_ratio` is at most 1.

The compiled functions loop where NumPy code would use whole arrays, since Numba compiles loops
faster.
"""
