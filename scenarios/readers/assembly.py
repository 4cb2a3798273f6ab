"""From a draft to a checked case, or to every problem with it, each traced to its file and row."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.case import Case
from scenarios.checks import UNREADABLE, Fault
from scenarios.errors import InputError, Problem
from scenarios.readers.draft import Draft, Entry
from scenarios.readers.overrides import override_scenarios
from scenarios.readers.scenario_tables import locate, parse_scenarios
from scenarios.rows import TABLES
from scenarios.scenario_set import ScenarioSet


def assemble(draft: Draft) -> Case:
    problems = list(draft.problems)
    rows: dict[str, Any] = {table: [] for table in TABLES}
    sources: dict[str, list[Entry]] = {table: [] for table in TABLES}
    doubtful: set[str] = set()  # names in rows that could not be read: their absence is no further fault
    for table, entries in draft.tables.items():
        for entry in entries:
            row, found = entry.validate(TABLES[table])
            problems += found
            if row is None:
                doubtful |= {UNREADABLE, entry.name, *(str(entry.values.get(end)) for end in ("from", "to"))}
            else:
                rows[table].append(row)
                sources[table].append(entry)
    try:
        scenarios = _scenarios(draft)
    except InputError as error:
        scenarios = draft.series
        problems += error.problems
    if draft.scenarios and draft.scenarios.problems:
        problems += draft.scenarios.problems
        doubtful.add(UNREADABLE)
    try:
        case = Case(**draft.settings, **rows, scenarios=scenarios, notes=list(dict.fromkeys(draft.notes)))
    except InputError as error:
        faults = [each for each in error.problems if isinstance(each, Fault) and each.about not in doubtful]
        problems += [] if draft.incomplete else [_trace(fault, draft, sources, scenarios) for fault in faults]
    if problems:
        raise InputError(*dict.fromkeys([*problems, *_uncertainty_problems(draft)]))
    return _sampled(case, draft)


def _scenarios(draft: Draft) -> ScenarioSet:
    scenarios = draft.series
    if draft.scenarios is not None:
        uncertain = ("generators", "renewables", "loads", "reserves")
        names = [entry.name for table in uncertain for entry in draft.tables[table]]
        scenarios = _over_series(parse_scenarios(draft.scenarios, names), draft)
    return override_scenarios(scenarios, draft.scenario_overrides) if draft.scenario_overrides else scenarios


def _over_series(scenarios: ScenarioSet, draft: Draft) -> ScenarioSet:
    """Keep the profiles that a base such as RTS-GMLC gives, for the columns that `scenarios` lacks."""
    series = draft.series
    kept = [place for place, name in enumerate(series.columns) if name not in scenarios.columns]
    if not kept:
        return scenarios
    if scenarios.periods != series.periods:
        message = (
            f"the scenarios have {scenarios.periods} periods, and the base's profiles have {series.periods}"
        )
        raise InputError(Problem(message, f"Give them periods 1 to {series.periods}.", draft.file))
    profiles = np.repeat(series.mean().values[..., kept], len(scenarios), axis=0)
    columns = (*scenarios.columns, *(series.columns[place] for place in kept))
    return replace(scenarios, columns=columns, values=np.concatenate([scenarios.values, profiles], axis=-1))


def _trace(fault: Fault, draft: Draft, sources: dict[str, list[Entry]], scenarios: ScenarioSet) -> Problem:
    if fault.table == "scenarios" and draft.scenarios is not None and scenarios is not draft.series:
        return locate(fault, draft.scenarios, scenarios)
    if fault.table in sources and fault.row is not None:
        entry = sources[fault.table][fault.row]
        return Problem(fault.message, fault.fix, entry.file, entry.place)
    return Problem(fault.message, fault.fix, draft.file, fault.place)


def _uncertainty_problems(draft: Draft) -> tuple[Problem, ...]:
    if draft.uncertainty:
        from scenarios.uncertainty import Uncertainty

        document, key = draft.uncertainty
        try:
            document.validate(Uncertainty, (key,))
        except InputError as error:
            return error.problems
    return ()


def _sampled(case: Case, draft: Draft) -> Case:
    if draft.uncertainty is None:
        return case
    from scenarios.uncertainty import Uncertainty

    document, key = draft.uncertainty
    uncertainty = document.validate(Uncertainty, (key,))
    try:
        scenarios, sample, notes = uncertainty.generate(case, Path(document.file).parent)
        return replace(
            case,
            scenarios=_over_series(scenarios, draft),
            sample=None if sample is None else _over_series(sample, draft),
            notes=(*case.notes, *notes),
        )
    except InputError as error:
        raise InputError(
            *(replace(each, file=each.file or document.file) for each in error.problems)
        ) from None
