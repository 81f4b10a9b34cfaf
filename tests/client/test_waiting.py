"""Retries, and the wait for an earlier try, in both clients and on a clock that only sleeping moves."""

import httpx
import pytest

import app.client
import nodecast_client

IMPORTED = {
    "id": 7,
    "created_at": "2025-03-01T00:00:00Z",
    "created_by": "Someone",
    "format": "csv",
    "kind": "demand",
    **dict.fromkeys(("rows_read", "rows_stored", "rows_unchanged", "rows_skipped"), 0),
    "skipped": {},
    "warnings": [],
    "parts": [],
    "spans": [],
}


def refusal(status, code, retry_after):
    problem = {"title": "Not yet", "status": status, "detail": "Try again.", "code": code}
    return httpx.Response(status, json=problem, headers={"Retry-After": str(retry_after)})


IN_PROGRESS, BUSY, LOST = refusal(429, "in_progress", 1), refusal(503, "busy", 2), httpx.ReadTimeout("No answer")


class Scripted:
    """A service that gives these answers and then succeeds, and the clock of the client that calls it."""

    def __init__(self, package, file):
        self.package, self.file, self.waits, self.requests = package, file, [], []
        self.sleep, self.seconds_a_try = self.waits.append, 0

    def monotonic(self):
        return sum(self.waits) + self.seconds_a_try * len(self.requests)

    def run(self, answers, size=10, **settings):
        script = iter(answers)

        def answer(request):
            self.requests.append((request.headers["Idempotency-Key"], len(request.content)))
            if isinstance(given := next(script, httpx.Response(201, json=IMPORTED)), Exception):
                raise given
            return given

        self.file.write_bytes(bytes(size))
        with self.package.Client(
            "http://127.0.0.1", "key", transport=httpx.MockTransport(answer), **settings
        ) as client:
            return client.import_file(self.file).id


@pytest.fixture(params=[nodecast_client, app.client], ids=lambda package: package.__name__)
def service(request, monkeypatch, tmp_path):
    scripted = Scripted(request.param, tmp_path / "demand.csv")
    monkeypatch.setattr(nodecast_client.transport, "time", scripted)
    return scripted


def test_an_earlier_try_is_waited_for_with_the_same_key_and_no_retry_spent(service):
    assert service.run([LOST, *[IN_PROGRESS] * 9], retries=1) == 7
    assert service.waits == [0.5, 1, 1, 2, 4, 8, 16, 30, 30, 30]
    assert (len(service.requests), len(set(service.requests))) == (11, 1)


def test_it_waits_even_without_retries_and_never_spins(service):
    assert service.run([refusal(429, "in_progress", "soon")] * 2000, retries=0, backoff_seconds=0) == 7
    assert set(service.waits) == {0.3}


def test_faults_far_apart_do_not_end_the_wait(service):
    assert service.run([LOST, IN_PROGRESS, BUSY, IN_PROGRESS, LOST], retries=1) == 7


def test_the_wait_has_an_end(service):
    with pytest.raises(service.package.ProblemError) as raised:
        service.run([IN_PROGRESS, LOST] * 1000)
    assert (raised.value.problem.code, round(sum(service.waits), -1)) == ("in_progress", 3600)


def test_a_long_retry_after_is_obeyed_until_the_end(service):
    assert service.run([refusal(429, "in_progress", 70)] * 2, in_progress_seconds=100) == 7
    assert service.waits == [70, 30]


def test_a_large_or_slow_upload_is_sent_again_less_often(service):
    service.run([IN_PROGRESS], size=24 * 2**20)
    service.seconds_a_try = 45
    service.run([IN_PROGRESS])
    assert service.waits == [12, 45]


def test_busy_is_an_ordinary_retry(service):
    assert (service.run([BUSY] * 4), service.waits) == (7, [2, 2, 2, 4])
    with pytest.raises(service.package.ProblemError) as raised:
        service.run([BUSY] * 5)
    assert (raised.value.status, raised.value.problem.code) == (503, "busy")


@pytest.mark.parametrize(
    "answer", [httpx.Response(303, headers={"Location": "//127.0.0.2/v1/x"}), httpx.Response(400, json=["odd"])]
)
def test_another_servers_answer_is_a_refusal_and_is_not_followed(service, answer):
    with pytest.raises(service.package.ProblemError) as raised:
        service.run([answer])
    assert (raised.value.problem.code, len(service.requests)) == ("http_error", 1)
