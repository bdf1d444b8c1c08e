"""The studies, by the names of their commands. Each also gets a page in the plugin."""

from . import pixelation, size, threshold

STUDIES = {study.name: study for study in (pixelation.STUDY, size.STUDY, threshold.STUDY)}
