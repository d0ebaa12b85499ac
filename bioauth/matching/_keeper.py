"""Keeps a calibration true to the people enrolled and to the model in use."""

from collections.abc import Iterable, Mapping

from bioauth.matching._backend import Backend
from bioauth.matching._calibration import Calibration, Panel, sample_record, sampled
from bioauth.matching._enrolment import Models, refreshed
from bioauth.matching._guard import impostor_trials, tightened
from bioauth.matching._scale import Scale
from bioauth.matching._scorer import Scorer
from bioauth.matching._template import Channel, Summary, Template, counterpart

Records = Mapping[Channel, Mapping[str, bytes]]

_LEAST_COHORT = 15  # people below which removals have worn a back end out


class Keeper:
    def __init__(self, models: Models, calibration: Calibration) -> None:
        self.models, self.calibration = models, calibration
        self._refitted: dict[Channel, Panel] = {}

    def scorer(self, channel: Channel, siblings: Iterable[Channel] = ()) -> Scorer:
        model = self.models(channel[0])
        key = counterpart(channel, siblings, self.calibration.backends)
        backend = self.calibration.backends[key] if key else None
        return Scorer(model, backend if backend and self.is_current(channel, backend) else None)

    def is_current(self, channel: Channel, backend: Backend) -> bool:
        return (
            backend.model_id == self.models(channel[0]).id and len(backend.cohort) >= _LEAST_COHORT
        )

    def guard(self, channel: Channel, siblings: Iterable[Channel] = ()) -> Scale | None:
        key = counterpart(channel, siblings, self.calibration.panels)
        if key is None:
            return None
        panel = self.calibration.panels[key]
        if panel.model_id != self.models(key[0]).id:  # an upgrade: the stored guard is void
            if key not in self._refitted:
                self._refitted[key] = self._fitted(key, panel.records)
            panel = self._refitted[key]
        return panel.guard

    def people(self, panel: Panel) -> dict[str, Summary]:
        templates = panel.people().items()
        return {user: Summary.of(refreshed(self.models, t).views) for user, t in templates}

    def panel_scorer(self, key: Channel) -> Scorer:
        return self.scorer(key, {**self.calibration.panels, key: None})

    def enrolled(self, templates: Mapping[str, Template]) -> Calibration:
        panels = self.calibration.panels
        records = {key: dict(panel.records) for key, panel in panels.items()}
        for user, template in templates.items():
            for sample in records.values():
                sample.pop(user, None)
            for channel, summary in template.original().channels.items():
                key = counterpart(channel, template.channels, records) or channel
                if key not in panels or panels[key].admits(user):
                    records.setdefault(key, {})[user] = sample_record(summary)
        return self._with_records({key: sampled(sample) for key, sample in records.items()})

    def removed(self, user_id: str) -> Calibration:
        records = {
            key: {user: record for user, record in panel.records.items() if user != user_id}
            for key, panel in self.calibration.panels.items()
        }
        backends = self.calibration.backends
        if not any(user_id in backend.owners for backend in backends.values()):
            return self._with_records(records)
        return self._refit(records, {key: b.without(user_id) for key, b in backends.items()})

    def with_backends(self, backends: Mapping[Channel, Backend]) -> Calibration:
        """These replace the back ends of their modalities."""
        modalities = {channel[0] for channel in backends}
        kept = {key: b for key, b in self.calibration.backends.items() if key[0] not in modalities}
        records = {key: panel.records for key, panel in self.calibration.panels.items()}
        return self._refit(records, {**kept, **backends})

    def _refit(self, records: Records, backends: Mapping[Channel, Backend]) -> Calibration:
        unfitted = Calibration({key: Panel() for key in records}, backends)
        return Keeper(self.models, unfitted)._with_records(records)

    def _with_records(self, records: Records) -> Calibration:
        old, panels = self.calibration.panels, {}
        for key, sample in records.items():
            same = key in old and old[key].records == sample
            if sample:
                panels[key] = old[key] if same else self._fitted(key, sample)
        if panels.keys() == old.keys() and all(panels[key] is old[key] for key in old):
            return self.calibration
        return Calibration(panels, self.calibration.backends)

    def _fitted(self, key: Channel, records: Mapping[str, bytes]) -> Panel:
        scorer, people = self.panel_scorer(key), list(self.people(Panel(records)).values())
        guard = tightened(impostor_trials(scorer, people)) if len(people) > 1 else None
        return Panel(records, scorer.model.id, guard)
