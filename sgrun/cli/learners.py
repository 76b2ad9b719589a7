"""`sgrun learners`."""

from typing import TYPE_CHECKING, Any

from sgrun.cli import flags, terminal

if TYPE_CHECKING:
    from sgrun.engine.agent import LearnerSpec


def learners(
    plugin: flags.Plugin = None, json: flags.Json = False, quiet: flags.Quiet = False
) -> None:
    """List the learners, with their settings and defaults.

    Example: sgrun learners
    """
    from sgrun.planning.classic_strategies import CLASSIC_NAMES
    from sgrun.planning.user_code.plugins import available_learners

    available = available_learners(plugin or ()).values()
    if json:
        descriptions = [_describe(learner) for learner in available]
        terminal.say_json({"learners": descriptions, "classic_strategies": CLASSIC_NAMES})
        return
    rows = []
    for learner in available:
        first, *others = _setting_lines(learner) or [""]
        form = "stationary" if learner.stationary else "episodic"
        rows.append((learner.name, "exact" if learner.exact else form, first))
        rows += [("", "", line) for line in others]
    header = ("name", "kind", "settings and defaults")
    terminal.say_table(header, rows, left=header, folding=header[-1:])
    terminal.say(
        "\nAll but `fixed` also take sees=state, and those that are not exact take noise=0.\n"
        "A schedule is scale · (offset / (offset + count))**power; a number stays constant.\n"
        "It may instead be a line, {from: 1, to: 0.05, stages: 1e4}, and may have a floor.\n"
        f"These fixed strategies can be named as learners: {', '.join(CLASSIC_NAMES)}.\n"
        "Set one as in: sgrun train game.yaml --learner dec-q --set step.power=0.7"
    )


def _describe(learner: "LearnerSpec") -> dict[str, Any]:
    return {
        "name": learner.name,
        "episodic": not learner.stationary,
        "exact": learner.exact,
        "needs": learner.needs,
        "settings": learner.defaults,
    }


def _setting_lines(learner: "LearnerSpec") -> list[str]:
    """Write the plain settings on one line, and each mapping on its own, as `--set` takes them."""
    from sgrun.engine.settings import SEAT_SETTINGS
    from sgrun.planning.runs.column_values import as_column_value, as_text

    plain = []
    mappings: list[str] = []
    for key, default in learner.defaults.items():
        if key in SEAT_SETTINGS or (key, default) == ("init", None):
            continue
        if (key, default) == ("policy", None):
            plain.append("policy (uniform)")
        elif default is None or (isinstance(default, dict) and default.get("scale", 1) is None):
            plain.append(f"{key} (scaled to the game)")
        else:
            text = as_text(as_column_value(default)).replace(", rate: 0}", "}")
            (mappings if text.startswith("{") else plain).append(f"{key}={text}")
    return [" ".join(plain), *mappings] if plain else mappings
