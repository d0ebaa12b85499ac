"""Error rates, the false-match promise and replays."""
