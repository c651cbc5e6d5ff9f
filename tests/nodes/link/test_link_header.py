import numpy as np
import pytest
from scipy.stats import norm

from nodes.link.header import (
    FORMATS,
    Header,
    SlotKind,
    decode_header,
    encode_header,
    header_symbols,
)
from tests.nodes.link.air import garbage, generator, linear, noisy

HEADER = Header(SlotKind.DENSE, 511, 2**37 - 1)
each_format = pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: str(entry.symbols))


@each_format
def test_headers_survive_the_least_snr_of_their_format(entry):
    rng, snr, power = generator(entry.symbols), linear(entry.min_snr_db), []
    for _ in range(300):
        header = Header(SlotKind(rng.integers(3)), int(rng.integers(512)), int(rng.integers(2**37)))
        sent = encode_header(header, snr, 10_000)
        assert decode_header(noisy(sent, 1 / snr, rng), 1 / snr) == (header, entry.symbols)
        power.append(np.mean(abs(sent) ** 2))
    assert np.mean(power) == pytest.approx(1, abs=0.04)


def test_the_union_bound_on_the_qpsk_formats_is_about_one_in_a_million():
    paths_by_weight = {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275}  # of the (171, 133) code
    for entry in (entry for entry in FORMATS if entry.width == 1):
        bit_snr = linear(entry.min_snr_db) * entry.symbols / 78
        bound = 72 * sum(n * norm.sf(np.sqrt(d * bit_snr)) for d, n in paths_by_weight.items())
        assert 1e-7 < bound < 1e-6


@each_format
def test_the_true_length_is_found_at_a_far_better_snr_than_alice_believed(entry):
    sent = encode_header(HEADER, linear(entry.min_snr_db), 10_000)
    for samples in (sent, np.concatenate([sent, np.ones(3000, np.complex64)])):
        assert decode_header(samples, 1e-9) == (HEADER, entry.symbols)


def test_a_header_is_found_at_a_somewhat_worse_snr_than_alice_believed():
    received = noisy(encode_header(HEADER, linear(22), 64), linear(-21), generator(1))
    assert decode_header(received, linear(-21)) == (HEADER, 20)


def test_alice_is_silent_in_deep_fades_and_in_slots_too_short():
    for snr in (linear(-8.01), 0.0, -1.0, np.nan):
        assert header_symbols(snr, 10_000) is None
    assert header_symbols(linear(6), 104) == 78
    assert header_symbols(linear(6), 103) is None
    assert header_symbols(np.inf, 64) == 20
    with pytest.raises(ValueError, match="no header fits"):
        encode_header(HEADER, linear(6), 103)


@pytest.mark.parametrize(("parameter", "position"), [(512, 0), (-1, 0), (0, 2**37), (0, -1)])
def test_fields_that_do_not_fit_are_refused(parameter, position):
    with pytest.raises(ValueError, match="does not fit"):
        encode_header(Header(SlotKind.RANDOM, parameter, position), 100, 1000)


def test_the_unassigned_kind_is_dropped():
    assert decode_header(FORMATS[-1].encode(2 << 46), 1e-3) is not None
    assert decode_header(FORMATS[-1].encode(3 << 46), 1e-3) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variance", [0.0, 1e-9, 0.01, 6.0, 1e30, np.inf, np.nan, -1.0])
def test_noise_and_garbage_hold_no_header(variance):
    rng = generator(2)
    noise = [noisy(np.zeros(2000, np.complex64), 1, rng) for _ in range(30)]
    for samples in [*garbage(2000, rng), *garbage(0, rng), *noise]:
        assert decode_header(samples, variance) is None


def test_a_few_broken_samples_are_erasures():
    samples = encode_header(HEADER, linear(6), 1000)
    samples[[3, 30, 60]] = np.nan, np.inf, 1e30
    assert decode_header(samples, 0.1) == (HEADER, 78)
