"""Games as YAML files: shorthands, faults, encodings, and writing."""

import codecs
from pathlib import Path

import numpy as np
import pytest

import sgrun
from sgrun.formats.npz import write_npz
from sgrun.formats.yaml.writer import write_yaml
from sgrun.game.internal import arrays_of, fingerprint_of, has_end
from tests.support import CASES, PATROL, ROOT, cli, outcomes, write

TEXT = PATROL.read_text()
SHORTHAND = """
agents: [guard, intruder]
discount: {intruder: 0.9, guard: 1}
payoffs: zero-sum
start: calm
actions: {guard: [rest, patrol], intruder: [wait, raid]}
states:
  calm:
    rewards: [[0.6, 3e-1], 1/4]
    next: [[calm, {breach: 0.7, calm: 0.3}], {calm: 4/5, breach: 1/5}]
  breach:
    actions: {guard: [recover]}
    rewards: -1
    next: {calm: 0.9, end: 0.1}
"""


def load(text):
    """Return the game in a YAML file with this text."""
    return sgrun.load_game(write("game.yaml", text))


def test_shorthands_and_the_end():
    game = load(SHORTHAND)
    assert (game.name, game.discount) == ("game", (1, 0.9))
    assert game.states == ("calm", "breach", "end")
    assert game.actions[1] == (("recover",), ("wait", "raid"))
    assert arrays_of(game).start.tolist() == [1, 0, 0]
    assert [(r.tolist(), moves) for s in range(3) for _, r, moves in outcomes(game, s)] == [
        ([0.6, -0.6], {0: 1}),
        ([0.3, -0.3], {0: 0.3, 1: 0.7}),
        *[([0.25, -0.25], {0: 0.8, 1: 0.2})] * 2,
        *[([-1, 1], {0: 0.9, 2: 0.1})] * 2,
        ([0, 0], {2: 1}),
    ]


def test_a_state_named_end_is_an_ordinary_state():
    game = load(TEXT.replace("breach", "end"))
    assert not has_end(game)
    assert (arrays_of(game).rewards == arrays_of(sgrun.load_game(PATROL)).rewards).all()


def test_the_starter_is_patrol():
    cli("init")
    for source in "game.yaml", "patrol", ROOT / "experiments" / "game.yaml":
        assert fingerprint_of(sgrun.load_game(source)) == fingerprint_of(sgrun.load_game(PATROL))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("discount:", "discont:", 3, "did you mean 'discount'"),
        ("    rewards: [[0.3", "    reward: [[0.3", 15, "did you mean 'rewards'"),
        ("[0.2, 0.5]]", "[0.2, 0.5, 1]]", 11, "expected 2 entries"),
        ("[0.2, 0.5]]", "[0.2, [0.5]]]", 11, "too deep"),
        ("calm: 0.8, alert: 0.2", "calm: 0.8, alert: 0.1", 13, "sum to 0.9"),
        ("calm: 0.8, alert: 0.2", "calm: 1.2, alert: -0.2", 13, "must lie in [0, 1]"),
        ("calm: 0.8, alert: 0.2", "calm: 0,8, alert: 0,2", 13, "decimal point"),
        ("0.4}, breach]", "0.4}, braech]", 17, "did you mean 'breach'"),
        ("-0.7", ".nan", 21, "finite number"),
        ("-0.7", "NaN", 21, "finite number"),
        ("-0.7", "1e999", 21, "finite number"),
        ("-0.7", "1/0", 21, "divides by 0"),
        ("-0.7", "1e200", 21, "rescale"),
        ("discount: 0.9", "discount: 1.5", 3, "[0, 1]"),
        ("discount: 0.9", "discount: 0,1", 3, "ambiguous"),
        ("discount: 0.9", "discount: {guard: 1}", 3, "intruder"),
        ("discount: 0.9\n", "", 1, "'discount' is missing"),
        ("zero-sum", "zerosum", 4, "'zero-sum'"),
        ("payoffs: zero-sum", "payoffs: general", 10, "each agent's rewards"),
        ("[rest, patrol]", "[rest, rest]", 6, "twice"),
        ("  intruder: [wait, raid]\n", "", 8, "has no actions"),
        ("  alert:\n", "  calm:\n", 14, "repeats line 9"),
        ("  guard:", "\tguard:", 6, "tabs"),
        ("discount: ", "discount:\u00a0", 4, "no-break spaces"),
        ("name: patrol", "name: !!python/object/apply:os.getcwd []", 1, "tag"),
        ("name: patrol", "start: end", 1, "unknown state 'end'"),
        ("name: patrol", "train: {tau: 0}", 1, "above 0"),
        ("name: patrol", "name: " + "[" * 10_000, 1, "deeper"),
        ("name: patrol", "name: &loop [*loop]", 1, "finished"),
    ],
)
def test_a_fault_is_named_with_its_line_before_any_work(old, new, line, words):
    write("bad.yaml", TEXT.replace(old, new, 1))
    error = cli("train", "bad.yaml", status=2).stderr
    assert f"bad.yaml, line {line}" in error
    assert words in error
    assert not Path("results").exists()


def test_names_stay_as_typed():
    text = TEXT.replace("calm", "01").replace("alert", "1.10").replace("breach", "null")
    game = load(text.replace("rest, patrol", "on, no"))
    assert (game.states, game.actions[0][0]) == (("01", "1.10", "null"), ("on", "no"))


def test_anchors_and_merge_keys():
    game = load(SHORTHAND.replace("  calm:\n", "  calm: &c\n") + "  copy: {rewards: 5, <<: *c}\n")
    copy = list(outcomes(game, 2))
    calm = list(outcomes(game, 0))
    assert [moves for *_, moves in copy] == [moves for *_, moves in calm]
    assert {r[0] for _, r, _ in copy} == {5}


def test_an_alias_bomb_is_refused():
    levels = [f"k{n}: &k{n} [{f'*k{n - 1}, ' * 9}]" for n in range(1, 30)]
    with pytest.raises(sgrun.InputError, match="aliases expand"):
        load("\n".join(["k0: &k0 [1]", *levels]))


def test_a_huge_game_in_few_lines_is_refused():
    agents = [f"p{i}" for i in range(20)]
    actions = {agent: list("abcdefghij") for agent in agents}
    with pytest.raises(sgrun.InputError, match="the limit is"):
        load(f"agents: {agents}\ndiscount: 0\nactions: {actions}\nstates: {{s: {{rewards: 0}}}}")


def test_probabilities_rounded_by_hand_are_rescaled_with_a_notice(caplog):
    game = load(TEXT.replace("calm: 0.8, alert: 0.2", "calm: 0.333, alert: 0.333, breach: 0.333"))
    assert list(list(outcomes(game, 0))[2][2].values()) == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert "line 13" in caplog.text
    assert "rescaled" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding):
    text = TEXT.replace("calm", "café")
    Path("saved.yaml").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert fingerprint_of(sgrun.load_game("saved.yaml")) == fingerprint_of(load(text))


@pytest.mark.parametrize(("name", "writer"), [("copy.yaml", write_yaml), ("copy.npz", write_npz)])
def test_what_is_written_reads_back_with_the_same_bits(name, writer):
    odd = ["a: b", "$x$ #", "<<", "é\n漢", "1e3", " '\"", "end", "", "😀"]
    kernel = np.random.default_rng(0).dirichlet(np.ones(9), (9, 2)).astype(np.float32)
    games = [
        load(SHORTHAND),
        sgrun.Game.from_arrays(np.ones((1, 9, 2)), kernel, 1, states=odd, start=kernel[0, 0]),
        *map(sgrun.load_game, (CASES / "evaluate").glob("*/game.yaml")),
    ]
    for game in games:
        writer(game, Path(name))
        copy = sgrun.load_game(name)
        assert (copy.name, fingerprint_of(copy)) == (game.name, fingerprint_of(game))
