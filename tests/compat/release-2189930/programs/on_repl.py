"""A user's test with the `repl` fixture."""


def test_the_board_computes(repl):
    repl.run("answer = 6 * 7")
    assert repl.evaluate("answer") == 42
