"""A user's tests, with every documented member of `boards`, `mesh` and `scene`."""


def test_every_board_has_memory_to_spare(mesh):
    for address in mesh.nodes:
        health = mesh.call(address, {"do": "status"})["health"]
        assert health["free_heap_bytes"] > 20_000


def test_one_board_is_plugged_in(boards, mesh):
    assert (len(boards.ports), boards.emulator) == (1, None)
    assert [mesh.hops(address) for address in mesh.nodes].count(0) == 1


def test_the_scene_has_every_board(mesh, scene):
    names = {hello["name"] for hello in mesh.nodes.values()}
    assert set(scene.site.ids) == set(scene.truth) == names
