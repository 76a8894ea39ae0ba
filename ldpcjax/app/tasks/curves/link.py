"""`task=link`: the throughput and residual error rate of a 5G NR grant, with retransmissions."""

import dataclasses
import functools
import math
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import make_channel, make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.curves.running import CurveSettings, run_experiment
from ldpcjax.channels import Channel
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.link.grant import nr_grant
from ldpcjax.link.harq import NRLink
from ldpcjax.link.transport_block import TransportBlock
from ldpcjax.simulation.curves.names import part_title
from ldpcjax.simulation.curves.result import Curve

_MOST_TRANSMISSIONS = 16
"""Each compiles a decoder of its own."""

_MARGINS_DB = {"awgn": 3.0, "rayleigh": 6.5}
"""A first transmission nearly always succeeds this far above the Shannon limit of AWGN, under QPSK."""

_MARGIN_A_BIT_DB = 0.25
"""Larger constellations need this much more for each bit of a symbol."""

_SHORT_CODE_DB = 30.0
"""A code block of k bits needs about this much more, over √k: its waterfall is wide, and lies higher."""

_MOST_POINTS = 16

_BLOCKS = 500
"""Enough for the throughput within about 3% where it is steepest."""

_TERMS = {
    "Throughput": "the payload bits that arrive right, for each symbol that is sent on a layer. "
    "Retransmissions count as symbols sent.",
    "Residual error rate": "the share of transport blocks that are still wrong after the last transmission. "
    "It is the frame error rate (FER) of this report; first_fer is the share after the first.",
}


@dataclasses.dataclass(frozen=True)
class Config(CurveSettings):
    """The settings that `conf/task/link.yaml` explains."""

    channel: Choice
    decoder: Choice
    mcs: int
    resource_blocks: int
    mcs_table: int
    layers: int
    resource_elements: int
    transmissions: int
    rv: list[int]
    buffer: int | None

    @property
    def rules(self) -> dict[str, Any]:
        """Most points lose no block, so by default they stop at enough blocks for the throughput."""
        automatic = self.max_frames == "auto" and not self.target_fer
        return super().rules | ({"max_frames": _BLOCKS} if automatic else {})


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure the curve, and report the grant's sizes with it."""
    block = _block(config)
    channel = functools.partial(_channel, _channel_choice(config.channel, block))
    choice = decoder_choice(config.decoder, channel(0.0, block.modulation))
    decoder = make_decoder(choice)
    grant = ("mcs", "mcs_table", "resource_blocks", "layers", "resource_elements", "buffer")
    settings = {key: getattr(config, key) for key in grant}
    settings |= {"rv": list(block.rv), "channel": channel.args[0], "decoder": choice}
    times = f", sent up to {len(block.rv)} times" * (len(block.rv) > 1)
    table = f" of table {config.mcs_table}" * (config.mcs_table != 1)
    layers = f" and {block.layers} layers" * (block.layers > 1)
    label = (
        f"MCS {config.mcs}{table} on {config.resource_blocks} resource blocks{layers}{times}, under "
        f"{part_title(choice)}, on {part_title({'name': config.channel['name']})}"
    )
    sizes = _sizes(block)
    run.define(_TERMS)
    run.text(
        "A transport block of {payload:,} bits is sent as {n:,} bits of {modulation}: {code_blocks} × "
        "{k:,} bits on base graph {base_graph}, with Z = {lifting}.".format(**sizes)
    )
    results, _ = run_experiment(
        dataclasses.replace(config, label=config.label or label),
        run,
        lambda esn0_db: NRLink(block, esn0_db, decoder, channel),
        settings,
        _default_points(block, config.channel["name"]),
        answer=functools.partial(_answer, block),
    )
    for row in results["points"]:
        row["residual_fer"] = row["fer"]
        row["bits_per_slot"] = row["throughput"] * block.n / block.bits_per_symbol
    return results | {"transport_block": sizes}


def _block(config: Config) -> TransportBlock:
    count = whole_number("transmissions", config.transmissions, 1, _MOST_TRANSMISSIONS)
    return nr_grant(
        config.mcs,
        config.resource_blocks,
        config.layers,
        (config.rv * count)[:count],
        mcs_table=config.mcs_table,
        resource_elements=config.resource_elements,
        buffer=config.buffer,
    )


def _channel_choice(choice: Choice, block: TransportBlock) -> Choice:
    if choice.get("name") not in _MARGINS_DB or "_target_" in choice:
        raise InputError("task=link takes channel=awgn or channel=rayleigh. For others, use ldpcjax.NRLink.")
    if choice["modulation"] not in (None, block.modulation):
        raise InputError(
            f"This MCS sets the modulation, to {block.modulation}. Leave channel.modulation out."
        )
    if choice["unit"] != "esn0_db":
        raise InputError("The points of task=link are Es/N0 in dB. Leave channel.unit out.")
    return choice | {"modulation": block.modulation}


def _channel(choice: Choice, esn0_db: float, modulation: str) -> Channel:
    return make_channel(choice | {"modulation": modulation}, esn0_db)


def _sizes(block: TransportBlock) -> dict[str, Any]:
    names = ("payload", "n", "rate", "modulation", "base_graph", "lifting", "code_blocks", "k")
    return {name: getattr(block, name) for name in names} | {"crc_bits": block.crc.bits}


def _default_points(block: TransportBlock, channel: str) -> list[float]:
    """From the Shannon limit of all transmissions together, to where the first is enough."""
    efficiency = block.k * block.code_blocks * block.bits_per_symbol / block.n
    low, high = (10 * math.log10(2 ** (efficiency / count) - 1) for count in (len(block.rv), 1))
    high += _MARGINS_DB[channel] + _MARGIN_A_BIT_DB * (block.bits_per_symbol - 2)
    high += _SHORT_CODE_DB / math.sqrt(block.k)
    step = next(step for step in (0.25, 0.5, 1.0, 2.0, 4.0) if (high - low) / step < _MOST_POINTS)
    return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _answer(block: TransportBlock, curve: Curve) -> str:
    peak, rows = block.payload * block.bits_per_symbol / block.n, curve.records()
    sentences = [f"The grant carries at most {block.payload:,} bits a slot, or {peak:.3g} a symbol."]
    if near := [row["x"] for row in rows if row["throughput"] >= 0.9 * peak]:
        sentences.append(f"The first point with 90% of that throughput is Es/N0 = {min(near):g} dB.")
    else:
        sentences.append("No point has 90% of that throughput.")
    if clean := [row for row in rows if not row["fer"]]:
        first = min(clean, key=lambda row: row["x"])
        sentences.append(
            f"The first that loses no block is {first['x']:g} dB, where the residual error rate is below "
            f"{first['fer_high']:.2g} and a block takes {first['mean_transmissions']:.3g} transmissions."
        )
    if curve.target_fer or not clean:
        sentences.append(curve.answer())
    return " ".join(sentences)
