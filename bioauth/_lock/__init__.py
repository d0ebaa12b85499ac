"""The parts of `Authenticator`, one job each."""

__all__: list[str] = []
