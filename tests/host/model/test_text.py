from barymesh.model.text import printable


def test_a_terminal_obeys_nothing_that_is_printable():
    assert printable("Küche \x1b[2J\n\x9b\u202e") == r"Küche \x1b[2J\n\x9b\u202e"
