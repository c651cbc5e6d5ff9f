"""A report in plain sentences, for the terminal and for the top of the page."""

from emulator.results.report import EveReport, Report
from emulator.scenario.schema import Scenario

_HEADLINES = {
    "delivered": "Delivered",
    "incomplete": "Not delivered",
    "no_key": "No key",
    "failed": "Failed",
}
AIR_TIME_LABELS = {"hints": "reconciliation hints", "hash_seed": "hash seed"}


def headline(report: Report) -> str:
    if report.forged_message_accepted:
        return "Forged message accepted"
    if report.eve_recovered_bits:
        return f"{_HEADLINES[report.outcome]}, and read by Eve"
    if report.leaked_key_bits and report.audited:
        return f"{_HEADLINES[report.outcome]}, but not provably secret"
    return _HEADLINES[report.outcome]


def findings(report: Report, scenario: Scenario) -> list[tuple[str, str]]:
    """(topic, sentence) pairs: what Alice aimed for, what can be proved, and what Eve got."""
    size = f" ({report.message_bits // 8:,} bytes)" if report.outcome == "delivered" else ""
    topic = "Cause" if report.outcome == "failed" else "Message"
    lines = [(topic, f"{report.reason[0].upper()}{report.reason[1:]}{size}.")]
    if report.key_bits:
        lines += [("Key", _key(report, scenario)), ("Proof", _proof(report))]
    if report.channel_uses:
        lines.append(("Throughput", _throughput(report, scenario.amplification.hash == "toeplitz")))
    if report.key_bits and scenario.csi.mode == "noisy":
        lines += _imperfect_csi(report)
    if sum(report.air_time.values()):
        lines.append(("Air time", _air_time(report)))
    lines += [(eve.role.capitalize(), _eve(eve, report)) for eve in report.eves if report.slots]
    struck = {"attacked by Eve": report.attacked_slots, **report.faulty_slots}
    if counts := [f"{count:,} {how}" for how, count in struck.items() if count]:
        lines.append(("Slots hit", f"{', '.join(counts)}, of {report.slots:,}."))
    if report.rejected:
        listed = "; ".join(f"{each.what} × {each.count:,}" for each in report.rejected)
        lines.append(("Bob rejected", f"{listed}."))
    if report.shared_key_bytes:
        used = f"{report.shared_key_bytes:,} bytes of the pre-shared key were spent."
        lines.append(("Authentication", used))
    if report.unmet and report.outcome != "failed":
        lines.append(("Unexpected", f"The scenario has {' and '.join(report.unmet)}."))
    return lines


def _key(report: Report, scenario: Scenario) -> str:
    keyed = [block for block in report.blocks if block.key_bits]
    claim = f"aiming to be within ε = {report.epsilon:.1g} of a perfect secret"
    if report.key_length == "paper":
        claim = "by the paper's asymptotic formula, which proves nothing at this block length"
    made = f"Alice made {report.key_bits:,} bits in {_count(len(keyed), 'block')}, {claim}."
    if not scenario.commands.bob:
        made += f" Bob confirmed {sum(block.bob_ok for block in keyed)}."
    if scenario.message.cipher == "aes-gcm":
        made += f" AES-GCM stretches them (η = {scenario.message.eta:g}), so the message's secrecy"
        made += " also rests on AES."
    return made


def _proof(report: Report) -> str:
    if not report.audited:
        return "The channel left no full record of Eve's SNRs, so not every key could be audited."
    if not report.leaked_key_bits:
        return "At Eve's true SNRs, the finite-length bound supports every key bit."
    return (
        f"At Eve's true SNRs, the bound supports {report.secure_key_bits:,} key bits. The other "
        f"{report.leaked_key_bits:,} count as leaked, whether or not she could use them."
    )


def _throughput(report: Report, reuses_seed: bool) -> str:
    text = (
        f"{report.secure_throughput:.3f} message bits a channel use, over {report.channel_uses:,} "
        f"uses in {report.wall_seconds:.1f} s."
    )
    if report.secrecy_capacity is not None:
        text += f" The secrecy capacity of these slots was {report.secrecy_capacity:.3f}."
    seed_uses = report.air_time.get("hash_seed", 0)
    if report.message_bits and reuses_seed and seed_uses > report.channel_uses / 5:
        text += " A longer message does better, as the hash seed is sent only once."
    return text


def _imperfect_csi(report: Report) -> list[tuple[str, str]]:
    def rates(prefix: str) -> str:
        kinds = ("targeted", "secure", "leaked")
        return ", ".join(f"{report[f'{prefix}_{k}_throughput'] or 0:.3f} {k}" for k in kinds)

    low = f"Alice underestimated Eve in {report.underestimated_share or 0:.1%} of slots."
    return [
        ("By slot", f"The paper's rule: {rates('slot_rule')}. {low}"),
        ("By block", f"The audit: {rates('audit')}."),
    ]


def _air_time(report: Report) -> str:
    total = sum(report.air_time.values())
    shares = sorted(report.air_time.items(), key=lambda item: -item[1])
    text = ", ".join(
        f"{count / total:.0%} {AIR_TIME_LABELS.get(use, use)}"
        for use, count in shares
        if count >= total / 200
    )
    if report.public_link_efficiency is None:
        return f"{text}."
    return f"{text}. Public slots carried {report.public_link_efficiency:.0%} of their capacity."


def _eve(eve: EveReport, report: Report) -> str:
    if eve.recovered_bits:
        text = f"She read {eve.recovered_bits // 8:,} bytes of the message"
    else:
        text = "She read nothing"
    text += f" and found {_count(eve.blocks_decoded, 'key')}."
    if eve.key_agreement is not None:
        text += f" Her best guesses match {eve.key_agreement:.2%} of key bits (chance gives 50%)."
    if eve.equivocation_bits is not None and eve.theory_equivocation_bits is not None:
        text += (
            f" Her samples left her {eve.equivocation_bits:.3f} bits of doubt a symbol "
            f"(theory: {eve.theory_equivocation_bits:.3f})."
        )
    if report.key_bits and not eve.recovered_bits:
        text += " One receiver's failure proves nothing; only the bound does."
    if eve.dropped:
        text += f" The channel dropped her: she {eve.dropped}."
    return text + "".join(f" {name}: {value!r:.200}." for name, value in eve.notes.items())


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
