from tests.public_surface import PINNED, route_lines


def test_routes_and_fields_are_as_pinned(client):
    described = set(route_lines(client.get("/openapi.json").json()))
    assert described == {line for line in PINNED if line.startswith("HTTP")}
