"""The terms that many reports use. A report defines those that occur in it."""

import re

# A term, the pattern that finds it, and its meaning.
_TERMS = (
    ("Frame", r"\bframes?\b", "one transmission of a codeword."),
    ("Frame error rate (FER)", r"\bfer\b|frame error rate", "the share of frames that are decoded wrongly."),
    ("Bit error rate (BER)", r"\bber\b|bit error rate", "the share of bits that are wrong after decoding."),
    ("Undetected error", r"\bundetected\b", "a frame decoded to a codeword other than the one sent."),
    ("n, m, k", r"\b[nmk] = ", "a code's numbers of bits, of parity checks and of message bits."),
    ("Eb/N0", r"Eb/N0", "the energy spent on each message bit, over the noise's spectral density."),
    ("AWGN", r"\bawgn\b", "the channel that adds white Gaussian noise."),
    ("BEC", r"\bbec\b", "the binary erasure channel, which loses each bit with some probability."),
    ("BSC", r"\bbsc\b", "the binary symmetric channel, which flips each bit with some probability."),
    ("LLR", r"\bllrs?\b", "a bit's log-likelihood ratio, positive where 0 is the likelier value."),
    ("Erasure", r"\berasures?\b", "a bit that is lost, at a place that the receiver knows."),
    ("Peeling", r"\bpeeling\b", "recovering erasures one by one, each from a check that lacks no other bit."),
    (
        "Ensemble",
        r"\bensembles?\b",
        "a family of random codes with the same numbers of edges at their nodes.",
    ),
    ("Degree", r"\bdegrees?\b", "the number of edges at a bit or check in the code's graph."),
    ("Girth", r"\bgirths?\b", "the length of the shortest cycle in the code's graph, or through one bit."),
    ("ACE", r"\bace\b", "the number of edges that lead out of a cycle from its bits."),
    (
        "Stopping set",
        r"stopping[ _]sets?",
        "a set of bits of which, if all are erased, peeling recovers none.",
    ),
    ("(a, b) trapping set", r"trapping[ _]sets?", "a bits that leave only b checks unsatisfied if wrong."),
    ("Threshold", r"\bthresholds?\b", "the worst channel on which very long codes of an ensemble decode."),
    ("Waterfall", r"\bwaterfall\b", "the steep part of an error-rate curve."),
    ("Floor", r"\bfloors?\b", "the flatter part below the waterfall, caused by small sets of bits."),
    ("Punctured bit", r"\bpunctured\b", "a bit of the codeword that is not sent."),
    ("Shortened bit", r"\bshortened\b", "a bit that is fixed at 0, and so is not sent."),
    ("PEG", r"\bpeg\b", "progressive edge growth, which builds a graph edge by edge to avoid short cycles."),
    (
        "Metropolis",
        r"\bmetropolis\b",
        "a search that swaps edges, and sometimes keeps a swap that scores worse.",
    ),
    ("Repeated random", r"repeated[ _]random", "a search that draws many codes and keeps the best-scored."),
)


def terms_in(text: str) -> dict[str, str]:
    """The meanings of the terms that `text` uses.

    >>> list(terms_in("The girth is 6."))
    ['Girth']
    """
    return {term: meaning for term, pattern, meaning in _TERMS if re.search(pattern, text, re.IGNORECASE)}
