"""`light_words`: a code's lightest codewords, their numbers, and the union bound that they give."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.analysis.codewords.collection import WordCollection
from ldpcjax.analysis.codewords.proof import Proof
from ldpcjax.analysis.codewords.search import InformationSetSearch
from ldpcjax.analysis.codewords.sent_code import SentCode
from ldpcjax.analysis.orbits import lifting_of, shifts_of
from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.core.keys import host_generator
from ldpcjax.theory.finite_length.best_codes import pairwise_errors

MAX_COLUMNS = 10_000
"""The generator matrix is dense. At this length its reductions take seconds, and the search finds little."""

MAX_EFFORT = 1e6

_SPAN = 4
"""By default words are kept up to this many bits above the lightest, which rule the union bound's floor."""

_WHOLE_RANK = 14
"""A code of at most this dimension has few enough words to keep them all."""

_WORK_A_SECOND = 1e9
"""Effort is counted in operations on 64-bit words, so that a key gives the same result on any machine."""

_FIRST_PROOF, _SEARCH = 0.01, 0.7
"""Shares of the effort. A short proof settles small codes; a longer one takes what the search leaves."""

_SURE = 1e-6
"""The search ends once every weight's chance of a miss is below this."""

_SHIFTED_WORDS = 200
"""How many words are tried at every shift, where uneven puncturing or shortening spoils the symmetry."""


@dataclasses.dataclass(frozen=True)
class LightWords:
    """The lightest codewords that `light_words` found. A word's weight is its number of ones in bits sent.

    Attributes:
        counts: the number of codewords found of each weight. Weight 0 lies wholly on punctured bits.
        proven_to: up to this weight, `counts` is proven to be complete.
        searched_to: heavier words were not kept.
        miss_chance: for each weight from `proven_to` + 1 to `searched_to`, about the chance that a given
            word was missed. It is an estimate from the search's own statistics.
        examples: for each weight of `counts`, the columns of H that are 1 in one such codeword.
        rate: the code's k over its bits sent.
    """

    counts: dict[int, int]
    proven_to: int
    searched_to: int
    miss_chance: dict[int, float] = dataclasses.field(repr=False)
    examples: dict[int, tuple[int, ...]] = dataclasses.field(repr=False)
    rate: float = dataclasses.field(repr=False)

    @property
    def distance(self) -> int | None:
        """The least weight found: an upper bound on the minimum distance. None if no word was found."""
        return min(self.counts, default=None)

    @property
    def distance_proven(self) -> bool:
        """Whether `distance` is proven to be the minimum distance."""
        return self.distance is not None and self.distance <= self.proven_to + 1

    def union_bound(self, channel: Channel) -> float:
        """The sum, over the words found, of the chance that one is at least as likely as the word sent.

        With every word it would bound the frame error rate of maximum likelihood from above. With only the
        light ones it gives that rate where noise is low, and falls short of it where noise is high.

        Args:
            channel: a `BEC`, a `BSC`, or an `AWGN` with BPSK or QPSK.
        """
        chances = pairwise_errors(np.array(list(self.counts), int), self.rate, channel)
        # Hidden words can outnumber the largest float.
        return min(float(chances @ [float(min(count, 2**1000)) for count in self.counts.values()]), 1.0)

    def records(self) -> list[dict[str, Any]]:
        """A row for each weight found, as pandas takes them."""
        return [
            {"bits_sent": weight, "words": count, "proven": weight <= self.proven_to}
            | {"miss_chance": self.miss_chance.get(weight, 0.0)}
            for weight, count in self.counts.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The fields, with `distance` and `distance_proven`."""
        return dataclasses.asdict(self) | {"distance": self.distance, "distance_proven": self.distance_proven}

    def __str__(self) -> str:
        least = self.distance
        if least is None:
            chance = max(self.miss_chance.values(), default=0.0)
            return (
                f"No codeword of up to {self.searched_to:,} bits sent was found, and it is proven that there "
                f"is none of up to {self.proven_to:,}."
                + f" {_missed('One', chance)}"
                * bool(self.miss_chance)
            )
        number = f"{self.counts[least]:,} codeword{'s' * (self.counts[least] > 1)}"
        if least == 0:
            return f"The minimum distance is 0 bits sent: only punctured bits are 1 in {number}."
        if least <= self.proven_to:
            return f"The minimum distance is {least:,} bits sent, with exactly {number}. Both are proven."
        missed = _missed("Another of that weight", self.miss_chance[least])
        if self.distance_proven:
            return f"The minimum distance is proven to be {least:,} bits sent, with {number} found. {missed}"
        lighter = max(self.miss_chance[weight] for weight in range(self.proven_to + 1, least))
        return (
            f"The minimum distance is at most {least:,} bits sent, with {number} found, and is proven to be "
            f"at least {self.proven_to + 1:,}. {_missed('A lighter word', lighter)} {missed}"
        )


def _missed(word: str, chance: float) -> str:
    if chance > 0.5:
        return f"{word} would probably have been missed."
    size = f"below {_SURE:g}" if chance < _SURE else f"of about {chance:.1g}"
    return f"{word} would have been missed with a chance {size}."


def light_words(
    code: Code, *, key: PRNGKeyArray, max_weight: int | None = None, effort: float = 5.0
) -> LightWords:
    """Find a code's lightest codewords, and so its minimum distance, counted in bits sent.

    A punctured bit counts for nothing, and a repeated one as often as it is sent. The search is by random
    information sets, and a word of a quasi-cyclic code gives all its shifts. The result says what is proven.

    >>> import ldpcjax as lj, jax
    >>> print(light_words(lj.load("nr_72_64"), key=jax.random.key(0), max_weight=3))
    The minimum distance is 2 bits sent, with exactly 14 codewords. Both are proven.

    Args:
        code: one code of up to 10,000 bits. Beyond a few thousand, expect only a loose upper bound.
        key: a JAX random key.
        max_weight: count words up to this weight. By default, up to 4 above the lightest; or all of them if
            k is at most 14. It is lowered if more than 30,000 words, shifts apart, would have to be kept.
        effort: about the most CPU seconds to spend. It ends sooner once nothing is left in doubt.
    """
    code, rng = checked_code(code).on_host("light_words"), host_generator(key)
    work = _WORK_A_SECOND * real_number("effort", effort, 0.0, MAX_EFFORT)
    limit = code.n_sent if max_weight is None else min(whole_number("max_weight", max_weight), code.n_sent)
    if (length := max(code.n, code.n_sent)) > MAX_COLUMNS:
        raise InputError(f"light_words takes codes of up to {MAX_COLUMNS:,} bits; this one has {length:,}.")
    sent = SentCode(code)
    if not sent.rank + sent.hidden:
        raise InputError("This code has k = 0: with no nonzero codeword it has no minimum distance.")
    span = _SPAN if max_weight is None and sent.rank > _WHOLE_RANK else limit
    found = WordCollection(sent.lifting, limit, span)
    proven_to, miss_chance = _gather(sent, found, rng, work) if sent.rank else (limit, {})
    if max_weight is not None and found.limit < limit:
        message = f"There are too many words to keep, so they are counted only to weight {found.limit:,}."
        warnings.warn(message, Notice, stacklevel=2)
    counts, examples = {}, {}
    if sent.hidden:
        counts[0], examples[0] = 2**sent.hidden - 1, sent.hidden_codewords()[0]
    for weight, orbits in sorted(found.orbits.items()):
        counts[weight] = sum(orbit.size for orbit in orbits.values()) * 2**sent.hidden
        examples[weight] = sent.codewords(np.isin(np.arange(code.n_sent), min(orbits))[None])[0]
    columns = {weight: tuple(np.flatnonzero(word).tolist()) for weight, word in examples.items()}
    rate = (sent.rank + sent.hidden) / code.n_sent
    return LightWords(counts, proven_to, found.limit, miss_chance, columns, rate)


def _gather(
    sent: SentCode, found: WordCollection, rng: np.random.Generator, work: float
) -> tuple[int, dict[int, float]]:
    """Fill the collection. Gives the weight to which it is proven, and the chances of a miss above that."""
    proof, search = Proof(sent, found, rng), InformationSetSearch(sent, found, rng)
    shifted: set[bytes] = set()

    def doubts() -> dict[int, float]:
        weights = range(proof.proven_to + 1, found.limit + 1)
        return {weight: 1.0 if found.overflowed else search.miss_chance(weight) for weight in weights}

    proof.extend(np.inf if sent.rank <= _WHOLE_RANK else _FIRST_PROOF * work)
    while max(doubts().values(), default=0) > _SURE and not found.overflowed:
        pause = min(1.25 * search.work, _SEARCH * work)  # The doubts are worked out only now and then.
        search.step()
        while search.work < pause and not found.overflowed:
            search.step()
        _add_shifts(sent, found, shifted)
        if search.work >= _SEARCH * work:
            break
    proof.extend(work - search.work)
    return proof.proven_to, doubts()


def _add_shifts(sent: SentCode, found: WordCollection, done: set[bytes]) -> None:
    """Where only the graph has circulants, a word's shifts are codewords unless they meet a shortened bit."""
    code, lifting = sent.code, lifting_of(sent.code)
    if lifting == sent.lifting:
        return
    for word in found.lightest(_SHIFTED_WORDS, code.n_sent):
        if np.packbits(word).tobytes() in done:
            continue
        shifts = shifts_of(np.flatnonzero(sent.codewords(word[None])), lifting)
        weights = sent.copies[shifts].sum(axis=1)
        shifts = shifts[~code.shortened_mask()[shifts].any(axis=1) & (weights > 0) & (weights <= found.limit)]
        words = np.zeros((len(shifts), code.n), bool)
        np.put_along_axis(words, shifts, True, axis=1)
        found.add(words := words[:, sent.columns])
        done.update(map(bytes, np.packbits(words, axis=1)))
