"""What a client hears from a service that cannot do its work yet."""

import httpx
import pytest

from duecast_services.runtime.kafka.probes import serving
from tests.servers import Gateway
from tests.support import free_port


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def test_a_starting_gateway_asks_for_any_request_again(method):
    port = free_port()
    with serving("127.0.0.1", port, lambda: "it is starting"):
        url = f"http://127.0.0.1:{port}/v1/shops/s/events"
        answer = httpx.request(method, url, content=b" " * 8_000_000, trust_env=False)
    assert (answer.status_code, answer.json()) == (503, {"detail": "it is starting"})
    assert answer.headers["Retry-After"].isdigit()


def test_a_running_gateway_says_with_each_503_when_to_try_again(tmp_path):
    with Gateway(tmp_path) as gateway:
        gateway.host.checks.append(lambda: "the disk is full")
        answer = gateway.http.get("/readyz")
    assert answer.status_code == 503 and answer.headers["Retry-After"].isdigit()
