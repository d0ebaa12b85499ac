"""Clients that openapi-generator makes from /openapi.json, built and run against a real server."""

import json
import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import httpx
import pytest

from bioauth.simulate import Person
from tests.rigs.server import serving_here

PROGRAMS = Path(__file__).with_name("generated_clients")
GENERATOR = find_spec("openapi_generator_cli")
JAR = GENERATOR and Path(GENERATOR.origin).with_name("openapi-generator.jar")
JAVA = ("java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
ANNOTATIONS = Path("/usr/share/java/jakarta-annotation-api.jar")
ENVIRONMENT = {
    "no_proxy": "*",
    "DOTNET_CLI_TELEMETRY_OPTOUT": "1",
    "DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE": "1",
    "DOTNET_GENERATE_ASPNET_CERTIFICATE": "0",
    "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT": "1",
    # The compiler runs for seconds, which is too short for optimising its own code to pay.
    "DOTNET_TieredPGO": "0",
    "DOTNET_TC_CallCountThreshold": "FFFF",
    "DOTNET_gcServer": "0",
}


def run(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | ENVIRONMENT, **options
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout


def generate(language, *options):
    skipped = "apiTests=false,modelTests=false,apiDocs=false,modelDocs=false"
    arguments = "-i", "openapi.json", "-g", language, "--global-property", skipped
    run(*JAVA, "-jar", JAR, "generate", *arguments, *options)


def build_c():
    if not (shutil.which("cmake") and shutil.which("curl-config")):
        pytest.skip("a client in C: install cmake and libcurl4-openssl-dev")
    generate("c")
    run("cmake", "-B", "build", "-DCMAKE_BUILD_TYPE=None", "-DBUILD_SHARED_LIBS=OFF", ".")
    run("cmake", "--build", "build")
    run("cc", "-I.", PROGRAMS / "verify.c", "build/libbioauth.a", "-lcurl", "-o", "verify")
    return ["./verify"]


def build_java():
    if not (shutil.which("javac") and ANNOTATIONS.exists()):
        pytest.skip("a client in Java: install a JDK and libjakarta-annotation-api-java")
    generate("java", "--library", "native", "-p", "openApiNullable=false,useJakartaEe=true")
    libraries = f"{JAR}:{ANNOTATIONS}"  # The generator's own jar holds Jackson.
    sources = [*Path("src/main").rglob("*.java"), PROGRAMS / "Verify.java"]
    options = [f"-J{option}" for option in JAVA[1:]] + ["-proc:none", "-encoding", "UTF-8"]
    run("javac", *options, "-cp", libraries, "-d", "build", *sources)
    return [*JAVA, "-cp", f"build:{libraries}", "Verify"]


def build_csharp():
    if not shutil.which("dotnet"):
        pytest.skip("a client in C#: install the .NET 10 SDK")
    generate("csharp", "-p", "targetFramework=net10.0")
    for name in ("Verify.cs", "Verify.csproj"):
        shutil.copy(PROGRAMS / name, name)
    Path("no-packages").mkdir()
    offline = "--source", "no-packages", "-p:NuGetAudit=false", "--disable-build-servers"
    run("dotnet", "build", "Verify.csproj", "-o", "out", "-clp:ErrorsOnly", *offline)
    return ["dotnet", "out/Verify.dll"]


@pytest.mark.parametrize("build", [build_c, build_java, build_csharp])
def test_a_generated_client_verifies(build, store, key_file, tokens, tmp_path, monkeypatch):
    if not (JAR and shutil.which("java")):
        pytest.skip("generated clients: install Java, and openapi-generator-cli from PyPI")
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    with serving_here(store, key_file) as url:
        description = httpx.get(f"{url}/openapi.json", trust_env=False, timeout=60).text
        Path("openapi.json").write_text(description, encoding="utf-8")
        program = build()
        for seed, outcome in ((0, "accepted true"), (1, "no_match false")):
            samples = "\n".join(map(str, Person(seed).ecg(take=1).samples))
            printed = run(*program, url, tokens["verify"], "alice", input=samples)
            assert f"outcome {outcome}" in printed


def test_the_description_has_no_union_and_one_media_type_for_each_request(client):
    document = client.get("/openapi.json").json()
    assert [word for word in ("anyOf", "oneOf") if f'"{word}"' in json.dumps(document)] == []
    for methods in document["paths"].values():
        for operation in methods.values():
            assert len(operation.get("requestBody", {}).get("content", ())) <= 1
