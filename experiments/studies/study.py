"""A study: which case, which market, which agents, for how long."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, NonNegativeInt, PositiveInt

from experiments.examples import find_study
from experiments.studies.populations import Population
from experiments.studies.settings import apply_setting
from scenarios import Case, InputError, Problem
from scenarios.readers import HistorySource
from scenarios.readers.documents import Document, check_format, read_yaml


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class AgentRow(_Section):
    """A part is a name, `file.py:Class`, or `{kind: either, **settings}`."""

    select: str | list[str]
    rule: Any = None
    belief: Any = None
    risk: Any = None
    firm: str | None = None


class CertificateSettings(_Section):
    tolerance: NonNegativeFloat | None = None  # $ of regret an agent; by default each rule's own
    every: PositiveInt | None = None  # rounds between the certificates tracked in rounds.csv
    truthful: bool = False  # also measure what truthful agents could gain
    efficiency: bool | None = None  # seek the social optimum; by default unless the case is large


class StudyFile(_Section):
    format: Literal[1] = 1
    case: Any  # a path or a built-in name; from Python, also a Case
    amend: dict[str, Any] = {}  # dotted keys of the case, such as generators.G1.cost
    populations: dict[str, Population] = {}  # participants to divide, by their members' name
    market: dict[str, Any] = {}  # `design`, and that design's settings
    agents: list[AgentRow] = []
    update: str | dict[str, Any] = "auto"  # how best responses move from round to round
    options: dict[str, Any] | None = None
    history: HistorySource | None = None
    rounds: PositiveInt = 1
    until: Literal["converged"] | None = None
    seed: NonNegativeInt = 0
    certificate: bool | CertificateSettings = True
    sweep: dict[str, Any] | None = None


@dataclass(frozen=True)
class Study:
    """A checked study. Its paths are relative to `folder`."""

    spec: StudyFile
    folder: Path
    document: Document  # as written, to say where a problem stands

    def with_settings(self, settings: Mapping[str, object]) -> "Study":
        """A copy with dotted keys set, as by `--set`."""
        return _checked(self.document, self.folder, settings)

    def resolved(self) -> dict[str, Any]:
        """Every key with its default filled in, as JSON."""
        return self.spec.model_dump(mode="json", fallback=_described, exclude={"case"}) | {
            "case": _described(self.spec.case)
        }


StudySource = str | Path | Mapping[str, Any] | Study


def load_study(source: StudySource, settings: Mapping[str, object] | None = None) -> Study:
    """A study from a file, a built-in name, or a mapping with a file's keys. `settings` are as for `--set`."""
    if isinstance(source, Study):
        return source.with_settings(settings) if settings else source
    if isinstance(source, Mapping):
        return _checked(Document(dict(source)), Path.cwd(), settings or {})
    path = find_study(source)
    return _checked(read_yaml(path), path.resolve().parent, settings or {})


def _checked(document: Document, folder: Path, settings: Mapping[str, object]) -> Study:
    check_format(document)
    if "case" not in document.data and document.data.keys() & {"generators", "loads", "base"}:
        fix = "Clear it with `radner clear`, or name it under `case:` in a study."
        raise InputError(Problem("this is a case, not a study", fix, document.file))
    case = document.data.get("case")
    data = deepcopy(document.data, {id(case): case})
    for key, value in settings.items():
        apply_setting(data, key, value)
    document = Document(data, document.file, document.lines, document.notes)
    spec = document.validate(StudyFile)
    if not isinstance(spec.case, str | Path | Case):
        fix = "Name a case file, a built-in case, a MATPOWER file or an RTS-GMLC folder."
        raise InputError(document.problem(("case",), "case is not a path or a name", fix))
    if spec.until and spec.certificate is False:
        message = "`until: converged` needs the certificate, which is turned off"
        raise InputError(document.problem(("until",), message, "Remove one of the two."))
    return Study(spec, folder, document)


def _described(value: object) -> str:
    if isinstance(value, Case):
        return f"{value.name} (built in Python)"
    return (
        str(value) if isinstance(value, str | Path) else getattr(value, "__qualname__", None) or repr(value)
    )
