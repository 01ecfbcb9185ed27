"""The object store on any S3 server."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

import certifi
import urllib3
from minio import Minio
from minio.error import MinioException, S3Error

from inxmor_server.errors import UnavailableError
from inxmor_server.settings import Settings
from inxmor_server.storage.objects import ObjectStore, StoredObject
from inxmor_server.storage.tables import now

_PART_BYTES = 16 * 2**20


class S3Store(ObjectStore):
    def __init__(self, settings: Settings, root: str) -> None:
        self._bucket, self._root = settings.s3_bucket, f"{root}/"
        self._client = _client(settings, settings.s3_endpoint)
        self._public = _client(settings, settings.s3_public_endpoint or settings.s3_endpoint)

    def upload_url(self, key: str, lifetime: timedelta) -> str:
        return self._public.presigned_put_object(
            bucket_name=self._bucket, object_name=self._root + key, expires=lifetime
        )

    def put(self, key: str, source: Path) -> None:
        with _reachable():
            self._client.fput_object(
                bucket_name=self._bucket,
                object_name=self._root + key,
                file_path=str(source),
                part_size=max(_PART_BYTES, source.stat().st_size // 9999),  # S3 takes 10,000 parts
                num_parallel_uploads=1,  # with more, a failed upload leaks threads
            )

    def get(self, key: str, target: Path, length: int = 0) -> None:
        """A `length` other than 0 takes only that many bytes."""
        with _reachable(), target.open("wb") as file:
            response = self._client.get_object(bucket_name=self._bucket, object_name=self._root + key, length=length)
            try:
                shutil.copyfileobj(response, file, 2**20)
            finally:
                response.close()
                response.release_conn()

    def delete(self, key: str) -> None:
        with _reachable():
            self._client.remove_object(bucket_name=self._bucket, object_name=self._root + key)

    def list(self, prefix: str) -> Iterator[StoredObject]:
        with _reachable():
            for item in self._client.list_objects(bucket_name=self._bucket, prefix=self._root + prefix, recursive=True):
                if item.object_name and not item.is_dir:
                    key = item.object_name.removeprefix(self._root)
                    yield StoredObject(key, item.size or 0, item.last_modified or now())

    def prepare(self) -> None:
        with _reachable():
            try:
                if not self._client.bucket_exists(bucket_name=self._bucket):
                    self._client.make_bucket(bucket_name=self._bucket)
            except S3Error as error:
                if error.code not in ("BucketAlreadyOwnedByYou", "BucketAlreadyExists"):  # another process was first
                    raise


def _client(settings: Settings, endpoint: str | None) -> Minio:
    url = urlsplit(endpoint or "")
    return Minio(
        endpoint=url.netloc,
        secure=url.scheme == "https",
        access_key=settings.s3_access_key.get_secret_value() if settings.s3_access_key else None,
        secret_key=settings.s3_secret_key.get_secret_value() if settings.s3_secret_key else None,
        region=settings.s3_region,
        http_client=urllib3.PoolManager(  # minio's own pool waits five minutes for a server that is away
            timeout=urllib3.Timeout(connect=3, read=60),
            retries=urllib3.Retry(total=1, status_forcelist=[500, 502, 503, 504]),
            maxsize=10,
            ca_certs=os.environ.get("SSL_CERT_FILE") or certifi.where(),
        ),
    )


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (MinioException, urllib3.exceptions.HTTPError) as error:
        if isinstance(error, S3Error) and error.code == "NoSuchKey":
            raise FileNotFoundError(error.object_name) from error
        raise UnavailableError("object store") from error
