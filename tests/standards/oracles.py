"""The standards' procedures, written as plainly as their texts, and an encoder that compiles nothing."""

import numpy as np

LIFTINGS = [
    2,
    3,
    4,
    5,
    6,
    7,
    8,
    9,
    10,
    11,
    12,
    13,
    14,
    15,
    16,
    18,
    20,
    22,
    24,
    26,
    28,
    30,
    32,
    36,
    40,
    44,
    48,
]
LIFTINGS += [52, 56, 60, 64, 72, 80, 88, 96, 104, 112, 120, 128, 144, 160, 176, 192, 208, 224, 240, 256]
LIFTINGS += [288, 320, 352, 384]


def codeword(code, message):
    """The one word that starts with the message, then zeros up to the last m columns, and satisfies H."""
    matrix, first = code.to_scipy(), code.n - code.m
    head = np.r_[message, np.zeros(first - len(message), int)]
    parity, rows = matrix[:, first:].tolil().rows, {}
    for columns, total in zip(parity, matrix[:, :first] @ head % 2, strict=True):
        row = sum(2 << column for column in columns) + int(total)
        while row.bit_length() in rows:
            row ^= rows[row.bit_length()]
        assert row > 1, "The last m columns are dependent."
        rows[row.bit_length()] = row
    known = 1
    for top in sorted(rows):
        known |= (rows[top] & known).bit_count() % 2 << top - 1
    return np.r_[head, [int(digit) for digit in f"{known >> 1:0{code.m}b}"[::-1]]]


def rate_match(word, k, graph, z, e, rv, order, buffer=None):
    """TS 38.212, sections 5.4.2.1 and 5.4.2.2, on a word of the whole base graph."""
    d = [None if k <= i < (22 if graph == 1 else 10) * z else bit for i, bit in enumerate(word)][2 * z :]
    buffer = buffer or len(d)
    if graph == 1:
        start = [0, 17 * buffer // (66 * z), 33 * buffer // (66 * z), 56 * buffer // (66 * z)][rv] * z
    else:
        start = [0, 13 * buffer // (50 * z), 25 * buffer // (50 * z), 43 * buffer // (50 * z)][rv] * z
    selected, j = [], 0
    while len(selected) < e:
        if d[(start + j) % buffer] is not None:
            selected.append(d[(start + j) % buffer])
        j += 1
    return [selected[i * e // order + j] for j in range(e // order) for i in range(order)]


def accumulate(lines, message, n):
    """EN 302 307-1, section 5.3.2."""
    parity = np.zeros(n - len(message), int)
    step = len(parity) // 360
    for bit in np.flatnonzero(message).tolist():
        for address in lines[bit // 360]:
            parity[(address + bit % 360 * step) % len(parity)] ^= 1
    return np.r_[message, np.cumsum(parity) % 2]


def four_cycles(code):
    """Pairs of checks that share more than one bit."""
    matrix = code.to_scipy().astype(int)
    shared = (matrix @ matrix.T).tocoo()
    return int(((shared.data > 1) & (shared.row < shared.col)).sum())
