"""`fadekey theory`: limits and ideal throughputs for Rayleigh links."""

import json
from typing import Annotated

import typer


def command(
    bob_snr_db: Annotated[float, typer.Option(help="Bob's mean SNR.")],
    eve_snr_db: Annotated[float, typer.Option(help="Eve's mean SNR.")],
    rate: Annotated[float, typer.Option(help="Secrecy rate for the outage probability.")] = 1.0,
    outage: Annotated[float, typer.Option(help="Probability for the outage capacity.")] = 0.1,
    eta: Annotated[float, typer.Option(help="Key bits a message bit; 1 is a one-time pad.")] = 1.0,
    beta: Annotated[float, typer.Option(help="Reconciliation efficiency.")] = 1.0,
    threshold: Annotated[
        float | None,
        typer.Option(help="Secrecy capacity from which a slot makes key. Default: the best."),
    ] = None,
    min_capacity: Annotated[
        float, typer.Option(help="Bob's capacity from which a slot makes key.")
    ] = 0.0,
    error_variance: Annotated[
        float, typer.Option(help="Error in Alice's estimate of Eve's gain, σ² a real dimension.")
    ] = 0.0,
    margin: Annotated[float, typer.Option(help="Key bits a symbol held back, α.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Compute secrecy capacity, outage and the paper's throughputs for Rayleigh links."""
    from emulator import theory

    links = bob_snr_db, eve_snr_db
    protocol = {
        "eta": eta,
        "beta": beta,
        "min_capacity": min_capacity,
        "error_variance": error_variance,
        "margin": margin,
    }
    paper = theory.paper_throughput(*links, threshold=threshold, **protocol)
    rows = [
        ("mean_bob_capacity", "Bob's mean capacity", theory.mean_capacity(bob_snr_db)),
        ("mean_eve_capacity", "Eve's mean capacity", theory.mean_capacity(eve_snr_db)),
        ("mean_secrecy_capacity", "Mean secrecy capacity", theory.mean_secrecy_capacity(*links)),
        ("gaussian_secrecy_capacity", "  without fading", theory.secrecy_capacity(*links).item()),
        ("p_positive_secrecy", "P(secrecy capacity > 0)", theory.p_positive_secrecy(*links)),
        (
            "p_secrecy_outage",
            f"P(secrecy capacity < {rate:g})",
            theory.p_secrecy_outage(*links, rate),
        ),
        (
            "outage_secrecy_capacity",
            f"Secrecy capacity at outage {outage:g}",
            theory.outage_secrecy_capacity(*links, outage),
        ),
        ("paper_threshold", "Threshold on secrecy capacity", paper.threshold),
        ("paper_key_slot_fraction", "Share of slots that make key", paper.key_slot_fraction),
        ("paper_communication_throughput", "Communication throughput", paper.communication),
        ("paper_secure_throughput", "Secure throughput", paper.secure),
    ]
    estimate_rows = [
        ("paper_truly_secure_throughput", "  truly secure", paper.truly_secure),
        ("paper_leaked_throughput", "  leaked", paper.leaked),
        ("p_underestimate", "P(Alice underestimates Eve)", theory.p_underestimate(error_variance)),
    ]
    if as_json:
        given = {"bob_snr_db": bob_snr_db, "eve_snr_db": eve_snr_db, "rate": rate, "outage": outage}
        results = {key: value for key, _, value in rows + estimate_rows}
        print(json.dumps({"format": 1} | given | protocol | results, indent=2, allow_nan=False))
        return
    print(f"Rayleigh links, Bob at {bob_snr_db:g} dB and Eve at {eve_snr_db:g} dB.")
    print("Rates are in bits a complex channel use; throughputs assume ideal codes.\n")
    for _, label, value in rows + (estimate_rows if error_variance else []):
        print(f"{label:<34} {value:.5g}")
    if paper.communication < 0:
        print("\nAt this threshold the public data does not fit in the other slots.")
