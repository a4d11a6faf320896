"""The papers that the reports' methods cite."""

from typing import NamedTuple


class Paper(NamedTuple):
    """How a sentence names a paper, and its entry in the list of references."""

    authors: str
    year: int
    entry: str


class Bibliography:
    """Remembers what a text cites."""

    def __init__(self) -> None:
        self._entries: set[str] = set()

    def __call__(self, paper: Paper, in_sentence: bool = False) -> str:
        """Return "(Name 2000)", or "Name (2000)" as a part of the sentence."""
        self._entries.add(paper.entry)
        name, year = paper.authors, paper.year
        return f"{name} ({year})" if in_sentence else f"({name} {year})"

    def entries(self) -> list[str]:
        """List what was cited, by its first author."""
        return sorted(self._entries)


GRAMFORT_2013 = Paper(
    "Gramfort et al.",
    2013,
    "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers "
    "in Neuroscience 7:267.",
)
MARIS_2007 = Paper(
    "Maris and Oostenveld",
    2007,
    "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
    "MEG-data. Journal of Neuroscience Methods 164:177.",
)
NOLTE_2008 = Paper(
    "Nolte et al.",
    2008,
    "Nolte G, Ziehe A, Nikulin VV, Schlögl A, Krämer N, Brismar T, Müller KR (2008). "
    "Robustly estimating the flow direction of information in complex physical "
    "systems. Physical Review Letters 100:234101.",
)
NOLTE_2006 = Paper(
    "Nolte et al.",
    2006,
    "Nolte G, Meinecke FC, Ziehe A, Müller KR (2006). Identifying interactions in "
    "mixed and noisy complex systems. Physical Review E 73:051913.",
)
LAHAT_2012 = Paper(
    "Lahat et al.",
    2012,
    "Lahat D, Cardoso JF, Messer H (2012). Second-order multidimensional ICA: "
    "performance analysis. IEEE Transactions on Signal Processing 60:4598.",
)
MARZETTI_2008 = Paper(
    "Marzetti et al.",
    2008,
    "Marzetti L, Del Gratta C, Nolte G (2008). Understanding brain connectivity from "
    "EEG data by identifying systems composed of interacting sources. NeuroImage "
    "42:87.",
)
PASCUAL_MARQUI_2011 = Paper(
    "Pascual-Marqui et al.",
    2011,
    "Pascual-Marqui RD, et al. (2011). Assessing interactions in the brain with exact "
    "low-resolution electromagnetic tomography. Philosophical Transactions of the "
    "Royal Society A 369:3768.",
)
PERRIN_1989 = Paper(
    "Perrin et al.",
    1989,
    "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). Spherical splines for "
    "scalp potential and current density mapping. Electroencephalography and Clinical "
    "Neurophysiology 72:184.",
)
GEWEKE_1982 = Paper(
    "Geweke",
    1982,
    "Geweke J (1982). Measurement of linear dependence and feedback between multiple "
    "time series. Journal of the American Statistical Association 77:304.",
)
WINKLER_2016 = Paper(
    "Winkler et al.",
    2016,
    "Winkler I, Panknin D, Bartz D, Müller KR, Haufe S (2016). Validity of time "
    "reversal for testing Granger causality. IEEE Transactions on Signal Processing "
    "64:2746.",
)
STRAMAGLIA_2012 = Paper(
    "Stramaglia et al.",
    2012,
    "Stramaglia S, Wu GR, Pellicoro M, Marinazzo D (2012). Expanding the transfer "
    "entropy to identify information circuits in complex systems. Physical Review E "
    "86:066211.",
)
INCE_2017 = Paper(
    "Ince et al.",
    2017,
    "Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG (2017). A "
    "statistical framework for neuroimaging data analysis based on mutual information "
    "estimated via a Gaussian copula. Human Brain Mapping 38:1541.",
)
