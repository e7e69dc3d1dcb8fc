"""A bucket on the tests' own S3 server, behind a relay that counts requests and can fail them."""

import io
import os
import tarfile
import threading
import uuid
import zipfile
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from hashengine.disk import objects

ACCESS_KEY, SECRET_KEY = "dummy-access-key", "dummy-secret-key"


class _Relay(BaseHTTPRequestHandler):
    def do_GET(self):
        bucket = self.server.bucket
        bucket.requests.append((self.command, self.path))
        if bucket.is_down:
            return  # the connection closes without an answer
        if bucket.fails(self.command, self.path):
            self.send_error(503)
            return
        with closing(HTTPConnection(bucket.server)) as server:
            server.request(self.command, self.path, headers=dict(self.headers))
            answer = server.getresponse()
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                if name.lower() != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.read())

    do_HEAD = do_GET  # and no method that writes

    def log_message(self, *_):
        pass


class Bucket:
    def __init__(self, endpoint):
        import botocore.session

        self.server = urlsplit(endpoint).netloc
        self.name = f"test-{uuid.uuid4().hex}"
        self.url = f"s3://{self.name}"
        self.requests = []
        self.is_down = False
        self.fails = lambda method, path: False
        self._client = botocore.session.Session().create_client("s3", endpoint_url=endpoint)
        self._client.create_bucket(Bucket=self.name)

    def put(self, key, data):
        self._client.put_object(Bucket=self.name, Key=key, Body=data)
        return f"{self.url}/{key}"

    def delete(self, key):
        self._client.delete_object(Bucket=self.name, Key=key)

    def fetched(self):
        """The paths of the objects that were read since the last call."""
        requests, self.requests = self.requests, []
        return [path for method, path in requests if method == "GET" and "list-type" not in path]


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """Any S3 client of this test, in any process, knows only the relay and dummy credentials."""
    endpoint = os.environ.get("HASHENGINE_TEST_S3")
    if not endpoint:
        pytest.skip("needs a server in $HASHENGINE_TEST_S3: run `. .ci/s3` first")
    for name in list(os.environ):
        if name.startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Relay) as relay:
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.server_port}",
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": tmp_path / "no-config",
            "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "no-credentials",
            "AWS_REQUEST_CHECKSUM_CALCULATION": "when_required",
            "FSSPEC_CONFIG_DIR": tmp_path / "no-config",
        }.items():
            monkeypatch.setenv(name, str(value))
        monkeypatch.setattr(objects, "_PAUSES_SECONDS", (0, 0, 0))
        relay.bucket = Bucket(endpoint)
        threading.Thread(target=relay.serve_forever, args=[0.02], daemon=True).start()
        yield relay.bucket
        relay.shutdown()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(members, compression=""):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{compression}") as archive:
        for name, data in members.items() if isinstance(members, dict) else members:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()
