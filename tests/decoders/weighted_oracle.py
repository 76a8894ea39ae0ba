"""Min-sum with weights and an order of checks as a loop in NumPy, and small codes of each structure."""

import numpy as np

import ldpcjax as lj


def min_sum_steps(code, llr, decoder, layers):
    """One frame's (totals, messages) after each layer of each iteration, in LLRs, and its iterations.

    `layers` lists each layer's groups of checks. The checks of a group reply at once.
    """
    bits, checks = map(np.asarray, code.edges())
    form, shape = decoder.arithmetic, (decoder.iterations, code.n_edges)
    scale, offset = (
        np.broadcast_to(np.reshape(x, (*np.shape(x), 1, 1)[:2]), shape)
        for x in (decoder.scale, decoder.offset)
    )
    unit, top = (form.step, 2 ** (form.total_bits - 1) - 1) if form else (1, 1e30)
    channel = np.array(form.quantise(llr) if form else llr, float) * ~code.punctured_mask()
    channel[[*code.shortened, *bits[np.bincount(checks)[checks] == 1]]] = top

    def sat(x):
        return np.clip(x, -top, top)

    def reply(others, index, edge):
        least = np.abs(others).min(initial=min(top, 1e20))
        if form:
            size = int(max(least - round(offset[index, edge] / unit), 0)) * round(128 * scale[index, edge])
            size = min((size + 64) >> 7, 2 ** (form.message_bits - 1) - 1)
        else:
            size = max(least - offset[index, edge], 0) * scale[index, edge]
        return (-1) ** (others < 0).sum() * size

    totals, messages, notes = channel.copy(), np.zeros(code.n_edges), []
    for index in range(decoder.iterations):
        for layer in layers:
            for group in layer:
                new = {}
                for place, check in enumerate(group):
                    own = np.flatnonzero(checks == check)
                    incoming = sat(totals[bits[own]] - messages[own])
                    for i, edge in enumerate(own):
                        shift = (bits[edge] - place) % len(group)
                        new[shift, edge] = reply(np.delete(incoming, i), index, edge)
                for (_, edge), value in sorted(new.items()):
                    if decoder.schedule == "layered":
                        totals[bits[edge]] = sat(sat(totals[bits[edge]] - messages[edge]) + value)
                    messages[edge] = value
            if decoder.schedule == "flooding":
                totals = sat(channel + np.bincount(bits, messages, code.n))
            notes.append((totals * unit, messages * unit))
        decided = totals.all() or (form and form.ties == "sign")
        if decoder.early_stop and decided and not (np.bincount(checks, totals[bits] < 0) % 2).any():
            break
    notes += notes[-1:] * (decoder.iterations * len(layers) - len(notes))
    shape = decoder.iterations, len(layers), -1
    return *(np.reshape(part, shape) for part in zip(*notes, strict=True)), index + 1


def from_shifts(entries, lifting, columns):
    """A code from (block row, block column, shift) triples."""
    row, column, shift = (x[:, None] for x in np.array(entries).T)
    within = np.arange(lifting)
    bits, checks = column * lifting + (within + shift) % lifting, row * lifting + within
    return lj.Code.from_edges(bits.ravel(), checks.ravel(), n=columns * lifting, m=(row.max() + 1) * lifting)


def quasi_cyclic(seed, doubled=False):
    """3 × 6 blocks of 8, one empty in each row. If `doubled`, the first row has two shifts in two blocks."""
    rng = np.random.default_rng(seed)
    entries = [(r, c, rng.integers(4)) for r in range(3) for c in range(6) if c != r + 2]
    return from_shifts(entries + [(0, 0, 5), (0, 1, 7), (0, 1, 4)] * doubled, 8, 6)


def like_dvb(seed):
    """Parity addresses for three groups of 8 bits, q = 3, and an accumulator: n = 48 and m = 24."""
    rng, within = np.random.default_rng(seed), np.arange(8)
    bits, checks = [24 + np.arange(24), 24 + np.arange(23)], [np.arange(24), 1 + np.arange(23)]
    for group, count in enumerate((5, 3, 3)):
        for address in rng.choice(24, count, replace=False):
            bits.append(8 * group + within)
            checks.append((address + 3 * within) % 24)
    return lj.Code.from_edges(np.concatenate(bits), np.concatenate(checks), n=48, m=24)
