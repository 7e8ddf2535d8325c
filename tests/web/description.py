"""Compare the API's answers with its OpenAPI description."""

KINDS = {bool: "boolean", int: "integer", float: "number", str: "string", list: "array"}


def compare_with_description(client, wanted, ids):
    """Every wanted path that gives JSON has the fields and types that are described."""
    for path, ways in client.get("/api/v1/openapi.json").json["paths"].items():
        content = ways["get"]["responses"]["200"]["content"] if "get" in ways else {}
        if not (wanted(path) and "application/json" in content):
            continue
        schema, answer = content["application/json"]["schema"], client.get(path.format(**ids)).json
        if "items" in answer:
            schema, answer = schema["properties"]["items"]["items"], answer["items"][0]
        assert set(answer) == set(schema["required"]), path
        for name, value in answer.items():
            kind = "null" if value is None else KINDS.get(type(value), "object")
            assert kind in schema["properties"][name]["type"], (path, name)
