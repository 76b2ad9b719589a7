"""Marking a notice as standing.

A notice is a message to the "sgrun" logger, and `_command.one_command` lets each through once in a
command. A standing one is about the kind of experiment, such as whether Theorem 3 applies, so a
loop of calls from Python need not repeat it at all. Log it with `extra=STANDING`.
"""

STANDING = {"standing": True}
