"""`-p PORT`: real boards as a place to run a job."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from barymesh.errors import InputError
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.gateway.names import mac_of
from barymesh.fleet.project import DEFAULT_PATH, Project, load_project
from barymesh.model.result import Result
from barymesh.model.site import Site
from barymesh.model.topology import Hears
from barymesh.survey.explain.network import named
from barymesh.survey.network import Json, Opened


@dataclass(frozen=True)
class Boards:
    """Real boards, one of which is plugged into `port`."""

    port: str
    project: Path | None = None  # by default barymesh.toml, if there is one
    dtr: bool | None = None
    rts: bool | None = None

    def moving(self) -> list[str]:
        """The boards that the project marks so."""
        nodes = load_project(self.project or DEFAULT_PATH).nodes
        return [name for name, node in nodes.items() if node.moving]

    @contextmanager
    def open(self, hears: Hears) -> Iterator[Opened]:
        path = Path(self.project or DEFAULT_PATH)
        if path != DEFAULT_PATH and not path.exists():
            raise InputError(f"there is no project file {path}. 'barymesh flash' writes one.")
        project = load_project(path)
        with open_gateway(self.port, self.dtr, self.rts) as gateway:
            # Boards that measure are not listed in the input, so only the project knows them all.
            listed = set(hears) if any(hears.values()) else set()

            def consult() -> None:
                gateway.expected = listed - project.renamed().keys() or set(project.nodes)
                gateway.names_by_mac = project.names_by_mac()
                gateway.names = project.names_by_address() | gateway.names

            def prepare(site: Site) -> Site:
                nonlocal project
                with suppress(InputError):  # `flash` may rename a board during a watch
                    project = load_project(path)
                consult()
                return _without_renamed(site, project.renamed())

            def annotate(result: Result) -> None:
                result.warnings += gateway.warnings
                result.warnings += _against_project(project, list(gateway.nodes.values()), result)

            consult()
            yield Opened(gateway, annotate, prepare)


def _without_renamed(site: Site, renamed: dict[str, str]) -> Site:
    """The old name is not followed: a board is often renamed because it has been moved."""
    stale = {
        id: f"Its board is now called {renamed[id]!r}. Use that name in the input."
        for id in site.ids
        if id in renamed
    }
    return replace(
        site,
        ids=[id for id in site.ids if id not in stale],
        links=[link for link in site.links if link.a not in stale and link.b not in stale],
        anchors={id: at for id, at in site.anchors.items() if id not in stale},
        heights={id: z for id, z in site.heights.items() if id not in stale},
        warnings=site.warnings + [f"{id!r} is left out. {why}" for id, why in stale.items()],
        moved=site.moved | stale,
    )


def _against_project(project: Project, hellos: list[Json], result: Result) -> list[str]:
    names = {mac_of(hello): hello["name"] for hello in hellos}
    sentences = list(project.misnamed(names))
    recorded = project.names_by_mac()
    # A board that has been replaced is told of already.
    replaced = project.nodes if names.keys() & recorded.keys() else ()
    strangers = [n for mac, n in names.items() if mac not in recorded and n not in replaced]
    if project.nodes and strangers:
        sentences.append(
            f"{project.path} does not list these boards under these names: {named(strangers)}. "
            "Check that it is this network's project file."
        )
    shown = {node.id for node in result.nodes}
    if missing := [n for mac, n in recorded.items() if mac not in names and n not in shown]:
        sentences.append(f"These boards of {project.path} did not answer: {named(missing)}.")
    return sentences
