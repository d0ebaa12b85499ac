"""Keeps a calibration true to the people enrolled and to the model in use."""

from collections.abc import Iterable, Mapping

from bioauth._calibration._state import Calibration, ImpostorSample, sample_record, sampled
from bioauth._calibration._tail_correction import impostor_trials, tightened
from bioauth.matching import (
    Backend,
    Channel,
    Models,
    Scale,
    Scorer,
    Summary,
    Template,
    counterpart,
    refreshed,
)

Records = Mapping[Channel, Mapping[str, bytes]]

_LEAST_COHORT = 15  # people below which removals have worn a back end out


class CalibrationUpdater:
    def __init__(self, models: Models, calibration: Calibration) -> None:
        self.models, self.calibration = models, calibration
        self._refitted: dict[Channel, ImpostorSample] = {}

    def scorer(self, channel: Channel, siblings: Iterable[Channel] = ()) -> Scorer:
        model = self.models(channel[0])
        key = counterpart(channel, siblings, self.calibration.backends)
        backend = self.calibration.backends[key] if key else None
        return Scorer(model, backend if backend and self.is_current(channel, backend) else None)

    def is_current(self, channel: Channel, backend: Backend) -> bool:
        return (
            backend.model_id == self.models(channel[0]).id and len(backend.cohort) >= _LEAST_COHORT
        )

    def tail_correction(self, channel: Channel, siblings: Iterable[Channel] = ()) -> Scale | None:
        key = counterpart(channel, siblings, self.calibration.samples)
        if key is None:
            return None
        sample = self.calibration.samples[key]
        if sample.model_id != self.models(key[0]).id:  # an upgrade: the stored guard is void
            if key not in self._refitted:
                self._refitted[key] = self._fitted(key, sample.records)
            sample = self._refitted[key]
        return sample.tail_correction

    def people(self, sample: ImpostorSample) -> dict[str, Summary]:
        templates = sample.people().items()
        return {user: Summary.of(refreshed(self.models, t).entries) for user, t in templates}

    def sample_scorer(self, key: Channel) -> Scorer:
        return self.scorer(key, {**self.calibration.samples, key: None})

    def enrolled(self, templates: Mapping[str, Template]) -> Calibration:
        samples = self.calibration.samples
        records = {key: dict(sample.records) for key, sample in samples.items()}
        for user, template in templates.items():
            for members in records.values():
                members.pop(user, None)
            for channel, summary in template.original().channels.items():
                key = counterpart(channel, template.channels, records) or channel
                if key not in samples or samples[key].admits(user):
                    records.setdefault(key, {})[user] = sample_record(summary)
        return self._with_records({key: sampled(members) for key, members in records.items()})

    def removed(self, user_id: str) -> Calibration:
        records = {
            key: {user: record for user, record in sample.records.items() if user != user_id}
            for key, sample in self.calibration.samples.items()
        }
        backends = self.calibration.backends
        if not any(user_id in backend.owners for backend in backends.values()):
            return self._with_records(records)
        return self._refit(records, {key: b.without(user_id) for key, b in backends.items()})

    def with_backends(self, backends: Mapping[Channel, Backend]) -> Calibration:
        """These replace the back ends of their modalities."""
        modalities = {channel[0] for channel in backends}
        kept = {key: b for key, b in self.calibration.backends.items() if key[0] not in modalities}
        records = {key: sample.records for key, sample in self.calibration.samples.items()}
        return self._refit(records, {**kept, **backends})

    def _refit(self, records: Records, backends: Mapping[Channel, Backend]) -> Calibration:
        unfitted = Calibration({key: ImpostorSample() for key in records}, backends)
        return CalibrationUpdater(self.models, unfitted)._with_records(records)

    def _with_records(self, records: Records) -> Calibration:
        old, samples = self.calibration.samples, {}
        for key, members in records.items():
            same = key in old and old[key].records == members
            if members:
                samples[key] = old[key] if same else self._fitted(key, members)
        if samples.keys() == old.keys() and all(samples[key] is old[key] for key in old):
            return self.calibration
        return Calibration(samples, self.calibration.backends)

    def _fitted(self, key: Channel, records: Mapping[str, bytes]) -> ImpostorSample:
        scorer, people = (
            self.sample_scorer(key),
            list(self.people(ImpostorSample(records)).values()),
        )
        tail_correction = tightened(impostor_trials(scorer, people)) if len(people) > 1 else None
        return ImpostorSample(records, scorer.model.id, tail_correction)
