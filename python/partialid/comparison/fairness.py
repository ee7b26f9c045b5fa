"""Whether fits can be compared at all, and whether their priors decide the outcome."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..errors import ModelError
from ..models.abundance import Abundance
from ..priors import HalfCauchy, Normal, Prior, Uniform
from ..wording import argument, on_command_line
from .contender import Contender

#: A normal prior on a coefficient with this sd or more is flat for practical purposes.
_VAGUE_SD = 10.0


def require_same_meaning(meanings: Mapping[str, Mapping[str, object]]) -> None:
    """For each model by name, a ``meaning`` as its likelihood has one."""
    (first, own), *others = meanings.items()
    for name, other in others:
        for cause, value in own.items():
            if other.get(cause) != value:
                raise ModelError(
                    f"The likelihoods of {first} and {name} are not of the same observations: "
                    f"{cause}"
                )


def _aic() -> str:
    return "partialid aic" if on_command_line.get() else "aic(fits)"


def _log_total(abundance: Abundance) -> float:
    """The log of the sum over N of ``Γ(N + shape) / N! · ratio^N``, which the engine leaves out."""
    shape, ratio = abundance.prior.shape_and_ratio()
    if abundance.maximum is None:
        return math.lgamma(shape) - shape * math.log1p(-ratio)
    from scipy.special import gammaln, logsumexp

    sizes = np.arange(shape == 0, abundance.maximum - abundance.marked + 1)
    return float(logsumexp(gammaln(sizes + shape) - gammaln(sizes + 1) + sizes * math.log(ratio)))


def abundance_constants(contenders: Sequence[Contender]) -> list[float]:
    """What each log likelihood lacks for its prior on N to sum to one. A shared prior cancels."""
    if len({contender.abundances for contender in contenders}) == 1:
        return [0.0] * len(contenders)
    for contender in contenders:
        if improper := [each.prior for each in contender.abundances if not each.is_proper]:
            raise ModelError(
                f"The models have different priors on the number of animals, and that of "
                f"{contender.name} ({improper[0]}, with no upper limit) is improper, "
                "which makes the comparison arbitrary. Give them all the same prior and "
                f"{argument('max_abundance')}, or use {_aic()}."
            )
    return [-sum(map(_log_total, contender.abundances)) for contender in contenders]


def _is_flat(contender: Contender, name: str, prior: Prior) -> bool:
    """Whether the prior's width is only a convenience. A probability's range is not."""
    if isinstance(prior, Normal):
        return prior.sd >= _VAGUE_SD and name in contender.fit.posterior.coefficients
    return isinstance(prior, Uniform) and prior != Uniform(0, 1)


def _unshared(
    contenders: Sequence[Contender], is_wide: Callable[[Contender, str, Prior], bool]
) -> list[str]:
    """The families whose wide prior is not in every model equally often."""
    counts = []
    for own in contenders:
        wide = [(name, p) for name, p in own.parameters.priors.items() if is_wide(own, name, p)]
        counts.append(Counter((own.parameters.index[name].family, prior) for name, prior in wide))
    uneven = {key for each in counts for key in each if any(c[key] != each[key] for c in counts)}
    return sorted({family for family, _ in uneven})


def prior_remarks(contenders: Sequence[Contender]) -> tuple[list[str], list[str]]:
    """Notes and warnings about wide priors on parameters that only some of the models have."""
    flat = _unshared(contenders, _is_flat)
    heavy = _unshared(contenders, lambda _, __, prior: isinstance(prior, HalfCauchy))
    notes, warnings = [], []
    if flat:
        warnings.append(
            f"These model probabilities are arbitrary: the models differ in {', '.join(flat)}, "
            "whose priors are flat or nearly so. Doubling the width of such a prior halves the "
            "odds of the models that have it, without changing their estimates. Use "
            f"{_aic()}, in which priors play no part; or give these parameters priors that say "
            "what is plausible, fit again and compare."
        )
    if len({each.abundances for each in contenders}) > 1:
        warnings.append(
            "The models have different priors on the number of animals, or different "
            f"{argument('max_abundance')}, so their probabilities partly compare those priors."
        )
    if heavy:
        notes.append(
            f"Only some models have the half-Cauchy prior on {', '.join(heavy)}. While its scale "
            "is well above the estimate, doubling the scale halves their odds. Priors play no "
            f"part in {_aic()}."
        )
    return notes, warnings
