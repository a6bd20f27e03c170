"""How the rows of tables of estimates read as sentences."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence

from covtest._messages import adjusted_clause, dropped_note, in_prose, warnings_among
from covtest.diagnostics._missing_notes import missing_at_random
from covtest.inputs._sample import Groups
from covtest.reporting._methods import sample_sentence
from covtest.reporting._sentences import Wording, sample_words


def slots(columns: Iterable[Hashable]) -> Callable[[Hashable], str]:
    """Return what stands for each column's cell in a template."""
    names = list(columns)
    return lambda name: f"{{{names.index(name)}}}"


def interval_words(slot: Callable[[Hashable], str], estimate: str, alpha: float, kind: str = "") -> str:
    return f"was {slot(estimate)}, {kind} {100 * (1 - alpha):g}% CI [{slot('lower')}, {slot('upper')}]"


def wording(
    sample: Groups, template: str, alpha: float = 0.05, estimated: Collection[str] = (), averaged: Sequence[str] = ()
) -> Wording:
    """Add what the estimates rest on. They are not adjusted for the covariates whose slopes are `estimated`."""
    adjusted = adjusted_clause([name for name in sample.covariate_terms if name not in estimated])
    if averaged:
        adjusted += f"{' and' if adjusted else ','} averaged over {in_prose(averaged)}"
    setting = f"on paired occasions{adjusted}" if sample.is_paired else adjusted.removeprefix(", ")
    size = sample_words(sample.n_cases, sample.n_dropped, sample.noun, sample.design_words)
    return Wording(setting, template, alpha, size)


def sample_notes(sample: Groups) -> list[str]:
    """Return what every table repeats of its data. The fit has already issued the warnings."""
    return [*sample.sampling.describe(), *dropped_note(sample.n_dropped, sample.noun), *warnings_among(sample.notes)]


def sample_methods(sample: Groups) -> list[str]:
    """Return what a table's methods say of its data."""
    size = sample_sentence(sample.n_cases, sample.n_dropped, sample.noun, sample.design_words)
    adjusted = [f"The model was adjusted for {in_prose(sample.covariate_terms)}."] if sample.covariate_terms else []
    return [*adjusted, *sample.sampling.describe_method(), *missing_at_random(sample), size]
