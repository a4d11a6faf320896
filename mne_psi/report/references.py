"""The papers that the reports' methods cite."""

import re

_PAPERS = (
    "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers "
    "in Neuroscience 7:267.",
    "Nolte G, Ziehe A, Nikulin VV, Schlögl A, Krämer N, Brismar T, Müller KR (2008). "
    "Robustly estimating the flow direction of information in complex physical "
    "systems. Physical Review Letters 100:234101.",
    "Nolte G, Meinecke FC, Ziehe A, Müller KR (2006). Identifying interactions in "
    "mixed and noisy complex systems. Physical Review E 73:051913.",
    "Marzetti L, Del Gratta C, Nolte G (2008). Understanding brain connectivity from "
    "EEG data by identifying systems composed of interacting sources. NeuroImage "
    "42:87.",
    "Pascual-Marqui RD, et al. (2011). Assessing interactions in the brain with exact "
    "low-resolution electromagnetic tomography. Philosophical Transactions of the "
    "Royal Society A 369:3768.",
    "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). Spherical splines for scalp "
    "potential and current density mapping. Electroencephalography and Clinical "
    "Neurophysiology 72:184.",
    "Geweke J (1982). Measurement of linear dependence and feedback between multiple "
    "time series. Journal of the American Statistical Association 77:304.",
    "Winkler I, Panknin D, Bartz D, Müller KR, Haufe S (2016). Validity of time "
    "reversal for testing Granger causality. IEEE Transactions on Signal Processing "
    "64:2746.",
    "Stramaglia S, Wu GR, Pellicoro M, Marinazzo D (2012). Expanding the transfer "
    "entropy to identify information circuits in complex systems. Physical Review E "
    "86:066211.",
    "Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG (2017). A "
    "statistical framework for neuroimaging data analysis based on mutual information "
    "estimated via a Gaussian copula. Human Brain Mapping 38:1541.",
)


def cited_in(paragraph: str) -> list[str]:
    """List the papers that a text names by their first author and year."""
    cited = set(re.findall(r"([\w-]+)(?: et al\.)? \(?(\d{4})\)", paragraph))
    return sorted(
        paper
        for paper in _PAPERS
        if re.findall(r"^([\w-]+) .*?\((\d{4})\)", paper)[0] in cited
    )
