"""Games as tables in sgamesolver's format: one row for each state and joint action.

    state   a_x   a_y   u_x   u_y   to_state
    A       T     L     3     -3    A: 0.5, B: 0.25
    delta               0.9   0.9

Each agent has a column of actions and one of rewards. In place of `to_state` there may be one
column `phi_<state>` for each successor. What a row's probabilities lack of 1 is the chance that the
game ends. The row whose state is `delta` holds the discounts.
"""
