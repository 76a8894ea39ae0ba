"""Plain decoders, one frame at a time, on a list of (bit, check) edges."""

import itertools

import numpy as np


def edges_by(edges, side):
    found = {}
    for index, edge in enumerate(edges):
        found.setdefault(edge[side], []).append(index)
    return dict(sorted(found.items()))


def forced_bits(edges):
    return [edges[own[0]][0] for own in edges_by(edges, 1).values() if len(own) == 1]


def is_codeword(edges, signs):
    parities = (np.prod([np.sign(signs[edges[e][0]]) for e in own]) for own in edges_by(edges, 1).values())
    return bool(np.all(signs != 0)) and all(parity > 0 for parity in parities)


def peel(edges, erased):
    erased = np.array(erased)
    while True:
        unknown = ([edges[e][0] for e in own if erased[edges[e][0]]] for own in edges_by(edges, 1).values())
        lone = [bits[0] for bits in unknown if len(bits) == 1]
        if not lone:
            return erased
        erased[lone] = False


def rank(matrix):
    basis = []
    for row in matrix:
        value = sum(int(x) << i for i, x in enumerate(row))
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


def undetermined(matrix, erased):
    """A bit is unknown when its column depends on the other erased columns."""
    columns = np.flatnonzero(erased)
    full = rank(matrix[:, columns])
    return np.array(
        [bool(erased[b]) and rank(matrix[:, columns[columns != b]]) == full for b in range(len(erased))]
    )


def hard_decoding(edges, received, iterations, send, decide):
    """Messages are +1, −1 or 0. Returns the decisions, convergence and iterations."""
    received, forced = np.array(received), forced_bits(edges)
    received[forced] = 1
    to_check = np.array([received[bit] for bit, _ in edges])
    of_bit, to_bit = edges_by(edges, 0), np.zeros(len(edges))
    for index in range(iterations):
        for own in edges_by(edges, 1).values():
            for e in own:
                to_bit[e] = np.prod([to_check[f] for f in own if f != e])
        decided = np.array([decide(y, to_bit[of_bit.get(bit, [])]) for bit, y in enumerate(received)])
        decided[forced] = 1
        if is_codeword(edges, decided):
            return decided, True, index + 1
        for e, (bit, _) in enumerate(edges):
            others = to_bit[[f for f in of_bit[bit] if f != e]]
            to_check[e] = 1 if bit in forced else send(index, received[bit], others)
    return decided, False, iterations


def gallager(edges, received, iterations, threshold):
    def send(index, y, others):
        return -y if (others != y).sum() >= threshold(index, len(others) + 1) else y

    return hard_decoding(edges, received, iterations, send, lambda y, messages: np.sign(messages.sum()) or y)


def algorithm_e(edges, received, iterations, weights):
    def send(index, y, others):
        return np.sign(weights[min(index, len(weights) - 1)] * y + others.sum())

    return hard_decoding(
        edges, received, iterations, send, lambda y, messages: np.sign(messages.sum() + y) or y
    )


def tanh_rule(others):
    """a ⊞ b in turn, in a form that is exact at any size."""
    result = 1e20
    for x in others:
        near = np.log1p(np.exp(-abs(result + x))) - np.log1p(np.exp(-abs(result - x)))
        result = np.sign(result) * np.sign(x) * min(abs(result), abs(x)) + near
    return result


def min_rule(scale, offset):
    return lambda others: np.prod(np.sign(others)) * scale * max(np.abs(others).min(initial=1e20) - offset, 0)


def fixed_point_min_sum(edges, received, decoder, known=()):
    """Python integers throughout, from the channel's quantised values."""
    form = decoder.arithmetic
    offset, factor = round(decoder.offset / form.step), round(128 * decoder.scale)
    top = 2 ** (form.total_bits - 1) - 1

    def sat(x):
        return max(-top, min(top, x))

    def reply(others):
        size = (max(min(map(abs, others), default=top) - offset, 0) * factor + 64) >> 7
        return (-1) ** sum(x < 0 for x in others) * min(size, 2 ** (form.message_bits - 1) - 1)

    channel = [top if bit in (*forced_bits(edges), *known) else int(x) for bit, x in enumerate(received)]
    totals, replies = list(channel), [0] * len(edges)
    for index in range(decoder.iterations):
        for own in edges_by(edges, 1).values():
            incoming = [sat(totals[edges[e][0]] - replies[e]) for e in own]
            for place, e in enumerate(own):
                new, bit = reply(incoming[:place] + incoming[place + 1 :]), edges[e][0]
                if decoder.schedule == "layered":
                    totals[bit] = sat(sat(totals[bit] - replies[e]) + new)
                replies[e] = new
        if decoder.schedule == "flooding":
            sums = np.bincount([bit for bit, _ in edges], replies, len(channel)) + channel
            totals = [sat(int(x)) for x in sums]
        if decoder.early_stop and is_codeword(edges, np.array(totals)):
            return totals, True, index + 1
    return totals, is_codeword(edges, np.array(totals)), decoder.iterations


def message_passing(edges, llr, rule, iterations, schedule="flooding", early_stop=True):
    channel = np.array(llr, float)
    channel[forced_bits(edges)] = 1e30
    bits, to_bit = np.array([bit for bit, _ in edges]), np.zeros(len(edges))
    totals = channel
    for index in range(iterations):
        for own in edges_by(edges, 1).values():
            incoming = totals[bits[own]] - to_bit[own]
            to_bit[own] = [rule(np.delete(incoming, place)) for place in range(len(own))]
            if schedule == "layered":
                totals = channel + np.bincount(bits, to_bit, len(channel))
        totals = channel + np.bincount(bits, to_bit, len(channel))
        if early_stop and is_codeword(edges, totals):
            return totals, True, index + 1
    return totals, is_codeword(edges, totals), iterations


def bitwise_map(matrix, llr):
    words = np.array([w for w in itertools.product((0, 1), repeat=len(llr)) if not (matrix @ w % 2).any()])
    weights = np.exp(-words @ llr)
    return np.log(weights @ (1 - words)) - np.log(weights @ words)
