"""Every server here listens on loopback. The rules for other addresses are given one by name only."""

import pytest
from websockets.exceptions import InvalidStatus

from bci_stream.errors import InputError
from bci_stream.web.access import Access
from tests.live.rig import Rig

PRIVATE = ["", "metrics", "openapi.json", "no-such-route"]


@pytest.fixture(scope="module")
def local():
    with Rig() as rig:
        yield rig.serve(Access(origins=("https://lab.example.org",)))


@pytest.fixture(scope="module")
def locked():
    with Rig() as rig:
        yield rig.serve(Access("0.0.0.0", token="sesame"))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "rig.example.org"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(InputError, match="BCI_STREAM_TOKEN"):
        Access(host)


@pytest.mark.parametrize(
    "options", [{"token": ""}, {"token": "a b"}, {"origins": ("*",)}, {"origins": ("lab",)}]
)
def test_unusable_tokens_and_origins_are_refused(options):
    with pytest.raises(InputError):
        Access(**options)


@pytest.mark.parametrize(
    "origin",
    [
        None,
        "file://",
        "http://localhost:5173",
        "http://127.0.0.1",
        "http://[::1]:80",
        "https://lab.example.org",
    ],
)
def test_programs_local_pages_and_allowed_sites_are_let_in(local, origin):
    assert local.client(origin=origin).next()["type"] == "hello"
    response = local.get("metrics", headers={"origin": origin} if origin else {})
    assert (response.status_code, response.headers.get("access-control-allow-origin")) == (200, origin)


@pytest.mark.parametrize(
    "origin",
    [
        "https://other.example",
        "null",
        "http://localhost.other.example",
        "http://lab.example.org",
        "http://[",
        "",
    ],
)
def test_other_sites_cannot_connect_or_post(local, origin):
    with pytest.raises(InvalidStatus, match="403"):
        local.client(origin=origin)
    assert local.get("", "POST", headers={"origin": origin}).status_code == 403


def test_a_foreign_name_for_this_machine_is_refused(local):
    assert local.get("metrics", headers={"host": "other.example:8765"}).status_code == 403
    assert local.get("metrics", headers={"host": "localhost:8765"}).status_code == 200


@pytest.mark.parametrize("query", ["", "?token=", "?token=sesam", "?token=%C3%A9"])
def test_without_the_token_only_health_is_served(locked, query):
    assert [locked.get(path + query).status_code for path in PRIVATE] == [401] * len(PRIVATE)
    assert [locked.get(path + query).status_code for path in ("healthz", "readyz")] == [200, 503]
    assert "set-cookie" not in locked.get("healthz" + query).headers
    with pytest.raises(InvalidStatus, match="401"):
        locked.client(query)


def test_the_token_is_taken_from_the_query_a_header_or_the_pages_cookie(locked):
    cookie = locked.get("metrics?token=sesame").headers["set-cookie"]
    assert "HttpOnly; SameSite=Strict" in cookie
    assert locked.client("?token=sesame").next()["type"] == "hello"
    for headers in ({"authorization": "Bearer sesame"}, {"cookie": cookie.split(";")[0]}):
        assert locked.client(additional_headers=headers).next()["type"] == "hello"
        assert locked.get("metrics", headers=headers).status_code == 200


def test_a_page_from_disk_gets_in_only_by_knowing_the_token(local, locked):
    assert locked.client("?token=sesame", origin="null").next()["type"] == "hello"
    cookie = locked.get("metrics?token=sesame").headers["set-cookie"].split(";")[0]
    for rig, query in ((local, "?token=any"), (locked, "?token=wrong"), (locked, "")):
        response = rig.get("metrics" + query, headers={"origin": "null", "cookie": cookie})
        assert (response.status_code, "--token" in response.text) == (403, True)


def test_with_the_token_the_services_own_page_is_let_in_under_any_name(locked):
    for origin, code in (("http://rig.example:8765", 200), ("http://other.example", 403)):
        headers = {"host": "rig.example:8765", "origin": origin}
        assert locked.get("metrics?token=sesame", headers=headers).status_code == code
