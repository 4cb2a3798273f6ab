"""JSON Schemas of case and study files, for editors. `python -m experiments.schemas DIR` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from experiments.studies.study import StudyFile
from experiments.sweeps.description import Sweep
from scenarios.readers.schema import CaseFile


class _WholeStudy(StudyFile):
    """A Radner study."""

    case: str
    sweep: Sweep | None = None  # type: ignore[assignment]  # a plain run leaves this key unchecked


def schemas() -> dict[str, dict[str, Any]]:
    study = _WholeStudy.model_json_schema() | {"title": "StudyFile"}
    return {"case.schema.json": CaseFile.model_json_schema(), "study.schema.json": study}


if __name__ == "__main__":
    for name, schema in schemas().items():
        Path(sys.argv[1], name).write_text(json.dumps(schema, indent=1) + "\n", encoding="utf-8")
