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
    if report.contradiction:
        return f"Contradiction: {report.contradiction}"
    if report.forged_message_accepted:
        return "Forged message accepted"
    if report.eve_recovered_bits:
        return f"{_HEADLINES[report.outcome]}, and read by Eve"
    if report.leaked_key_bits and report.audited:
        return f"{_HEADLINES[report.outcome]}, but not provably secret"
    if not report.audited and report.outcome != "failed":
        return f"{_HEADLINES[report.outcome]}, but not audited"
    return _HEADLINES[report.outcome]


def findings(report: Report, scenario: Scenario) -> list[tuple[str, str]]:
    """(topic, sentence) pairs: what Alice aimed for, what can be proved, and what Eve got."""
    size = f" ({report.message_bits // 8:,} bytes)" if report.outcome == "delivered" else ""
    topic = "Cause" if report.outcome == "failed" else "Message"
    lines = [(topic, f"{report.reason[0].upper()}{report.reason[1:]}{size}.")]
    lines += [("Warning", f"{warning}.") for warning in report.warnings]
    if report.trace:
        lines += report.trace.findings()
    if report.key_bits:
        lines += [("Key", _key(report, scenario)), ("Proof", _proof(report))]
    elif report.slots and not report.audited:
        unknown = "Alice left no record, so her keys are unknown, and none could be audited."
        lines.append(("Proof", unknown))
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
    if scenario.authentication.enabled:
        lines.append(("Authentication", _shared_key(report, scenario)))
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
    if report.contradiction:
        return (
            f"{report.leaked_key_bits:,} key bits count as leaked, whatever the bound says. An "
            "assumption of the proof has failed, or Eve got at another role's files or seed."
        )
    if not report.audited:
        return "Alice or the channel left no full record, so not every key could be audited."
    if not report.leaked_key_bits:
        return "At Eve's true SNRs, the finite-length bound supports every key bit."
    return (
        f"At Eve's true SNRs, the bound supports {report.secure_key_bits:,} key bits. The other "
        f"{report.leaked_key_bits:,} count as leaked, whether or not she could use them."
    )


def _shared_key(report: Report, scenario: Scenario) -> str:
    spent, authentication = report.shared_key_bytes, scenario.authentication
    if report.version == "0.1.0" and not spent:
        return (
            "Release 0.1.0 may have left spent key uncounted. Move report.json away and run "
            "`fadekey report` again for a safe figure."
        )
    text = f"{spent:,} bytes of the pre-shared key were spent."
    if not report.shared_key_exact:
        text = f"Alice left no count, but at most {text}"
    if authentication.key_file:
        offset = authentication.offset_bytes + spent
        text += f" The next run with this key needs authentication.offset_bytes = {offset}."
    return text


def _throughput(report: Report, reuses_seed: bool) -> str:
    text = (
        f"{report.secure_throughput:.3f} message bits per channel use, over "
        f"{report.channel_uses:,} uses in {report.wall_seconds:.1f} s."
    )
    if report.secrecy_capacity is not None:
        capacity = report.secrecy_capacity
        text += f" The secrecy capacity of these slots at constant power was {capacity:.3f}."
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
    elif eve.unmeasured_file:
        text = "She wrote a message.bin that could not be compared with Alice's message"
    else:
        text = "She read nothing" if eve.blocks_decoded is not None else "She showed no plaintext"
    if eve.blocks_decoded is None:
        text += ". She left no full record, so what else she knows, keys included, is unknown."
    else:
        text += f" and found {_count(eve.blocks_decoded, 'key')}."
    if eve.key_agreement is not None:
        text += f" Her best guesses match {eve.key_agreement:.2%} of key bits (chance gives 50%)."
    if eve.equivocation_bits is not None and eve.theory_equivocation_bits is not None:
        text += (
            f" Her equivocation was {eve.equivocation_bits:.3f} bits per symbol "
            f"(theory: {eve.theory_equivocation_bits:.3f})."
        )
    if report.key_bits and not eve.recovered_bits:
        text += " One receiver's failure proves nothing; only the bound does."
    if eve.dropped:
        text += f" The channel dropped her: she {eve.dropped}."
    return text + "".join(f" {name}: {value!r:.200}." for name, value in eve.notes.items())


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
