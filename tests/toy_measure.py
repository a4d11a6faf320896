"""A whole measure in one file: how far the first channel swings."""

import pandas as pd

from mne_psi.workflow.declaration import Setting
from mne_psi.workflow.measure import Column, File, Measure, ReportedValue

GAIN = Setting(
    "toy_gain", 1.0, "--toy-gain", "G", "a factor", read_word=float, measure="toy"
)


def table(swing):
    return pd.DataFrame({"swing": [swing]})


class Swing(Measure[float]):
    name, title = "toy", "Toy swing"
    caveat = "A swing is no flow."
    columns = (Column("swing", "The largest magnitude"),)
    files = (File("toy.tsv", "meas-toy_swing.tsv", table),)

    def run(self, job, band):
        return job.settings[GAIN] * float(abs(job.source.read(slice(None))[:, 0]).max())

    def findings(self, result):
        return [ReportedValue("largest swing", result)]

    def summary(self, result):
        return {"swing": result}

    def methods(self, parameters, cite):
        return "The swing was the largest magnitude."


MEASURE = Swing()
