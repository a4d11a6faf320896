import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose

from mne_psi import granger_causality, imaginary_coherency, phase_slope_index
from mne_psi._utils import compiled_fft as fourier
from mne_psi._utils import resources
from mne_psi.granger import compiled as autoregression
from mne_psi.psi import compiled as coherency

BANDS = dict(fmin=[0, 8, 30], fmax=[20, 13, 50])
KERNELS = [
    (autoregression, "fit_bivariate"),
    (coherency, "_reduce"),
    (fourier, "_transform"),
]
SPECTRAL = [
    {},
    dict(indices=([5, 0], [2, 6]), n_jobs=2),
    dict(mode="multitaper", segment_duration=4),
    dict(fmin=[30, 2, 2, 9.5], fmax=[45, 4, 4, 10], detrend=False),  # gaps, repeats
]


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        *(
            (x, BANDS | y)
            for x in (phase_slope_index, imaginary_coherency)
            for y in SPECTRAL
        ),
        (granger_causality, {}),
        (granger_causality, dict(order=1, n_jobs=2)),
        (granger_causality, BANDS | dict(time_reversed=True)),
    ],
)
@pytest.mark.filterwarnings("ignore:.* but order")  # the chain is long
def test_the_compiled_kernels_equal_numpy(rng, monkeypatch, estimator, options):
    # More than a batch of epochs and a tile of pairs, and a multiple of neither.
    epochs, calls = delayed_chain(rng, 19, 13), set()
    epochs[4] *= 100  # its rejection leaves a gap in memory
    options = options | dict(reject=dict(eeg=100))
    for module, name in KERNELS:
        kernel = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *x, f=kernel, n=name: calls.add(n) or f(*x)
        )
    monkeypatch.setattr(resources, "_START_UP", 0)
    monkeypatch.setattr(resources, "_LEAST_SAVING", 0)
    monkeypatch.setenv("MNE_USE_NUMBA", "false")
    plain = estimator(epochs, sfreq=100, **options)
    assert not calls
    monkeypatch.setenv("MNE_USE_NUMBA", "true")
    compiled = estimator(epochs, sfreq=100, **options)
    is_granger = estimator is granger_causality
    assert calls == ({"fit_bivariate"} if is_granger else {"_transform", "_reduce"})
    assert_allclose(compiled.pseudo_values(), plain.pseudo_values(), rtol=0, atol=1e-11)


def test_the_kernels_wait_for_enough_work(monkeypatch):
    monkeypatch.setattr(resources, "_seconds_forgone", 0)
    answers = [resources.Runner().compiles(x) for x in (0.2, 0.001, 0.2, 0.001)]
    assert answers == [False, False, True, False]
    monkeypatch.setattr(resources, "find_spec", lambda name: None)
    assert not resources.Runner().compiles(100)
