"""Correlated and Stackelberg episodic equilibria, whose stage games are linear programs.

The unknown x is a distribution over a state's joint actions. The program is

    maximise aim @ x    subject to    gains @ x <= 0,    Σx = 1,    x >= 0.

`aim` is the total payoff of the *served* agents. A row of `gains` is what one of the *obeying*
agents gains by one *swap*: playing a certain action in place of its part of the draw. If the agent
is *told* its part first, it has a swap for each part that it may be told.

concept      served      obeying       told
correlated   all         all           yes
coarse       all         all           no
stackelberg  the leader  the follower  yes

With only the follower's constraints, a vertex has one action of the follower. So it is the best of
the usual Stackelberg programs, of which there is one for each such action.
"""
