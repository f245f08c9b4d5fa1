"""`-p PORT`: real boards as a place to run a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from barymesh.errors import InputError
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import DEFAULT_PATH, Project, load_project
from barymesh.model.result import Result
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

    @contextmanager
    def open(self, hears: Hears) -> Iterator[Opened]:
        path = Path(self.project or DEFAULT_PATH)
        if path != DEFAULT_PATH and not path.exists():
            raise InputError(f"there is no project file {path}. 'barymesh flash' writes one.")
        project = load_project(path)
        with open_gateway(self.port, self.dtr, self.rts) as gateway:
            # Boards that measure are not listed in the input, so only the project knows them all.
            gateway.expected = set(hears if any(hears.values()) else project.nodes)
            gateway.names_by_mac = project.names_by_mac()
            gateway.names |= project.names_by_address()

            def annotate(result: Result) -> None:
                result.warnings += gateway.warnings
                result.warnings += _against_project(project, list(gateway.nodes.values()), result)

            yield Opened(gateway, annotate)


def _against_project(project: Project, hellos: list[Json], result: Result) -> list[str]:
    sentences = []
    strangers = [
        hello["name"]
        for hello in hellos
        if project.name_of(bytes.fromhex(hello["mac"]).hex(":")) != hello["name"]
    ]
    if project.nodes and strangers:
        sentences.append(
            f"{project.path} does not list these boards under these names: {named(strangers)}. "
            "Check that it is this network's project file."
        )
    seen = {hello["name"] for hello in hellos} | {node.id for node in result.nodes}
    if missing := project.nodes.keys() - seen:
        sentences.append(f"These boards of {project.path} did not answer: {named(missing)}.")
    return sentences
