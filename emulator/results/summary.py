"""A report in plain sentences, for the terminal and for the top of the page.

A sentence is a line of the terminal, so most fit the 68 columns that are left beside the topics.
"""

from textwrap import TextWrapper

from emulator.errors import printable
from emulator.results.one_off import NOTABLE_SHARE, ample_bytes, one_off_shares
from emulator.results.report import EveReport, Report
from emulator.scenario.schema import Scenario
from nodes.encryption.message import MAX_MESSAGE_BYTES

_HEADLINES = {
    "delivered": "Delivered",
    "incomplete": "Not delivered",
    "no_key": "No key",
    "failed": "Failed",
}
AIR_TIME_LABELS = {"hints": "hints (syndromes)", "hash_seed": "hash seed"}
_GLUE = "\N{NO-BREAK SPACE}"
_EXTRAPOLATED_SHARE = 0.9
"""With more one-off costs than this, the rest of the run is too little to estimate from."""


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


def outline(report: Report, scenario: Scenario) -> list[tuple[str, list[str]]]:
    """Each topic with its sentences: what arrived, what is proved, what Eve got, and how fast."""
    size = f" ({report.message_bits // 8:,} bytes)" if report.outcome == "delivered" else ""
    topic = "Cause" if report.outcome == "failed" else "Message"
    topics = [(topic, [f"{report.reason[0].upper()}{report.reason[1:]}{size}."])]
    if report.unmet and report.outcome != "failed":
        topics.append(("Unexpected", [f"The run did not meet {each}." for each in report.unmet]))
    topics += [("Warning", [f"{warning}."]) for warning in report.warnings]
    if report.trace:
        topics += [(topic, [text]) for topic, text in report.trace.findings()]
    if report.key_bits:
        topics += [("Key", _key(report, scenario)), ("Proof", _proof(report, scenario))]
    elif report.slots and not report.audited:
        unknown = "Alice left no record of her keys, so none could be audited."
        topics.append(("Proof", [unknown]))
    topics += [(eve.role.capitalize(), _eve(eve, report)) for eve in report.eves if report.slots]
    topics += [("Slots hit", _slots_hit(report)), ("Rejected", _rejected(report))]
    if scenario.authentication.enabled:
        topics.append(("Shared key", _shared_key(report, scenario)))
    if report.channel_uses:
        topics.append(("Throughput", _throughput(report, scenario)))
    if report.key_bits and scenario.csi.mode == "noisy":
        topics.append(("Noisy CSI", _imperfect_csi(report)))
    topics.append(("Air time", _air_time(report, scenario)))
    if report.message_bits:
        topics += _shortfall(report, scenario)
    return [(topic, sentences) for topic, sentences in topics if sentences]


def findings(report: Report, scenario: Scenario) -> list[tuple[str, str]]:
    """The outline, with each topic's sentences as one paragraph."""
    return [(topic, " ".join(sentences)) for topic, sentences in outline(report, scenario)]


def as_lines(report: Report, scenario: Scenario, width: int = 80) -> list[tuple[str, str]]:
    """The outline in two columns: a padded topic or an indent, and one line of text."""
    topics = outline(report, scenario)
    indent = 2 + max(len(topic) for topic, _ in topics)
    wrapper = TextWrapper(max(width - indent, 20), break_long_words=False, break_on_hyphens=False)

    def wrapped(sentence: str) -> list[str]:
        """A percentage stays with the word after it."""
        glued = printable(sentence).replace("% ", f"%{_GLUE}")
        return [line.replace(_GLUE, " ") for line in wrapper.wrap(glued)]

    return [
        (("" if number else topic).ljust(indent), line)
        for topic, sentences in topics
        for number, line in enumerate(line for sentence in sentences for line in wrapped(sentence))
    ]


def _key(report: Report, scenario: Scenario) -> list[str]:
    keyed = [block for block in report.blocks if block.key_bits]
    made = f"Alice made {report.key_bits:,} bits in {_count(len(keyed), 'block')}"
    if not scenario.commands.bob:
        confirmed = sum(block.bob_ok for block in keyed)
        in_words = {0: "none", len(keyed): "all" if len(keyed) > 1 else "it"}
        made += f"; Bob confirmed {in_words.get(confirmed, confirmed)}"
    lines = [f"{made}."]
    if report.key_length == "paper":
        lines.append("She used the paper's asymptotic formula: no proof at this length.")
    else:
        lines.append(f"Her target: within ε = {report.epsilon:.1g} of a perfectly secret key.")
    if scenario.csi.mode == "blind":
        antennas = _count(scenario.csi.eve_antennas, "antenna")
        lines.append(f"Blind mode: she allowed for a noiseless Eve with {antennas}.")
    if scenario.message.cipher == "aes-gcm":
        eta = scenario.message.eta
        lines.append(f"AES-GCM stretches the key (η = {eta:g}), so secrecy also rests on AES.")
    return lines


def _proof(report: Report, scenario: Scenario) -> list[str]:
    secure, leaked = report.secure_key_bits, report.leaked_key_bits
    if report.contradiction:
        return [
            f"{leaked:,} key bits count as leaked, whatever the bound says.",
            "An assumption of the proof has failed, or Eve had access to another role's files or "
            "seed.",
        ]
    if not report.audited:
        return ["Not every key could be audited.", "Alice or the channel left no full record."]
    bound = "At Eve's true SNRs, the finite-length bound covers"
    if not leaked:
        lines = [f"{bound} every key bit."]
    else:
        lines = [
            f"{bound} {f'{secure:,} bits' if secure else 'no key'}.",
            f"{leaked:,} key bits count as leaked, even if she cannot use them.",
        ]
    if heirs := sum(block.inherited_leak_bits > 0 and not block.secure for block in report.blocks):
        lines.append(
            f"{_count(heirs, 'block')} inherited a leak from ciphertext under an unproven key."
        )
    hashing = scenario.amplification
    if hashing.seed == "agreed" and not hashing.seed_file and secure:
        lines.append("This treats the agreed pseudo-random hash seed as truly random.")
    return lines


def _eve(eve: EveReport, report: Report) -> list[str]:
    if eve.recovered_bits:
        read = f"She read {eve.recovered_bits // 8:,} bytes of the message"
    elif eve.unmeasured_file:
        read = "She wrote a message.bin that could not be compared with Alice's message"
    else:
        read = "She read nothing" if eve.blocks_decoded is not None else "She showed no plaintext"
    if eve.blocks_decoded is None:
        lines = [f"{read}.", "She left no full record, so which keys she has is unknown."]
    else:
        keys = _count(eve.blocks_decoded, "key") if eve.blocks_decoded else "no key"
        lines = [f"{read} and found {keys}."]
    if eve.key_agreement is not None:
        lines.append(f"Her guesses match {eve.key_agreement:.2%} of key bits (chance gives 50%).")
    if eve.equivocation_bits is not None and eve.theory_equivocation_bits is not None:
        lines.append(
            f"Her equivocation is {eve.equivocation_bits:.3f} bits per real symbol "
            f"(theory: {eve.theory_equivocation_bits:.3f})."
        )
    if report.key_bits and not eve.recovered_bits:
        lines.append("One receiver's failure proves nothing; only the bound does.")
    if eve.dropped:
        lines.append(f"The channel disconnected her: she {eve.dropped}.")
    return lines + [f"{name}: {value!r:.200}." for name, value in eve.notes.items()]


def _slots_hit(report: Report) -> list[str]:
    struck = {"attacked by Eve": report.attacked_slots, **report.faulty_slots}
    return [f"{count:,} of {report.slots:,} {how}." for how, count in struck.items() if count]


def _rejected(report: Report) -> list[str]:
    return [f"By Bob, {each.count:,} × {each.what}." for each in report.rejected]


def _shared_key(report: Report, scenario: Scenario) -> list[str]:
    spent, authentication = report.shared_key_bytes, scenario.authentication
    if report.version == "0.1.0" and not spent:
        return [
            "Release 0.1.0 may not have counted all the pre-shared key it spent.",
            "For a safe figure, move report.json away and run `fadekey report`.",
        ]
    lines = [f"Authentication spent {spent:,} bytes of the pre-shared key."]
    if not report.shared_key_exact:
        lines = [f"Authentication spent at most {spent:,} bytes (Alice left no count)."]
    if authentication.key_file:
        offset = authentication.offset_bytes + spent
        lines.append(f"The next run with this key needs authentication.offset_bytes = {offset}.")
    return lines


def _throughput(report: Report, scenario: Scenario) -> list[str]:
    lines = [
        f"{report.secure_throughput:.3f} message bits per channel use "
        f"({report.channel_uses:,} uses, {report.wall_seconds:.1f} s)."
    ]
    controlled = scenario.alice.peak_power_db > 0
    if (capacity := report.secrecy_capacity) is not None:
        power = " at constant power" if controlled else ""
        lines.append(f"The secrecy capacity of these slots{power} is {capacity:.3f}.")
        if scenario.csi.mode in ("statistical", "blind"):
            lines.append("It is computed from Eve's true SNRs, which Alice did not know.")
    if controlled and report.mean_power is not None:
        lines.append(
            f"Power control can beat that. Mean power was {report.mean_power:.3f} (limit 1)."
        )
    return lines


def _imperfect_csi(report: Report) -> list[str]:
    def rates(prefix: str) -> str:
        kinds = ("targeted", "secure", "leaked")
        return ", ".join(f"{report[f'{prefix}_{k}_throughput'] or 0:.3f} {k}" for k in kinds)

    return [
        f"Alice underestimated Eve's SNR in {report.underestimated_share or 0:.1%} of slots.",
        "The paper judges throughput slot by slot, and the audit by block:",
        f"Paper: {rates('slot_rule')}.",
        f"Audit: {rates('audit')}.",
    ]


def _air_time(report: Report, scenario: Scenario) -> list[str]:
    if not (total := sum(report.air_time.values())):
        return []
    shares = ", ".join(
        f"{count / total:.0%} {AIR_TIME_LABELS.get(use, use)}"
        for use, count in sorted(report.air_time.items(), key=lambda item: -item[1])
        if count >= total / 200
    )
    lines = [f"{shares}."]
    if report.public_link_efficiency is not None:
        lines.append(f"Public slots ran at {report.public_link_efficiency:.0%} of their capacity.")
    if scenario.message.route == "embedded" and (inside := _embedded_share(report)) is not None:
        lines.append(f"{inside:.0%} of the ciphertext rode inside blocks, as their randomness.")
    if scenario.amplification.seed == "agreed":
        lines.append("The hash seed was agreed beforehand, so it took no air time.")
    return lines


def _embedded_share(report: Report) -> float | None:
    """Of the one-time pad that Alice spent, the part whose ciphertext rode inside blocks."""
    spent_bits = sum(block.spent_bits for block in report.blocks)
    carried_bits = sum(block.carried_bits for block in report.blocks)
    return min(1.0, carried_bits / spent_bits) if spent_bits else None


def _shortfall(report: Report, scenario: Scenario) -> list[tuple[str, list[str]]]:
    """Why a longer run would have a higher throughput, and the settings that raise it."""
    shares = one_off_shares(report, scenario)
    if (share := sum(shares.values())) <= NOTABLE_SHARE:
        return []
    causes = {"hash_seed": "the hash seed", "last_blocks": "surplus key and repair data"}
    percents = {name: round(100 * shares[cause]) for cause, name in causes.items()}
    named = {name: percent for name, percent in percents.items() if percent}
    costs = [f"The message is short, so one-off costs took {sum(named.values())}% of the air time:"]
    if len(named) > 1:
        costs.append(
            " and ".join(f"{percent}% for {name}" for name, percent in named.items()) + "."
        )
    else:
        costs.append(f"{next(iter(named))}.")
    # A trace's first slots need not be typical, and under AES much of the repair data recurs.
    if share < _EXTRAPOLATED_SHARE and not report.trace and scenario.message.cipher == "otp":
        rest = report.secure_throughput / (1 - share)
        costs.append(f"Without them, the throughput would be about {rest:.{1 + (rest < 1)}f}.")
    tips = {}
    if (size := ample_bytes(report, share)) <= MAX_MESSAGE_BYTES:
        longer = "A longer file" if scenario.message.file else f"--set message.bytes={size}"
        tips[longer] = "spreads those costs"
    if shares["hash_seed"]:
        tips["--set amplification.seed=agreed"] = "sends no hash seed"
    if _could_embed(scenario) and not report.leaked_key_bits:  # there, a leak would spread
        tips["--set message.route=embedded"] = "sends ciphertext as the randomness"
    return [("Overhead", costs), ("Try", [f"{tip} ({effect})" for tip, effect in tips.items()])]


def _could_embed(scenario: Scenario) -> bool:
    """A user's own program may lack the embedded route."""
    message, foreign = scenario.message, any(dict(scenario.commands).values())
    return (message.route, message.cipher) == ("public", "otp") and not foreign


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
