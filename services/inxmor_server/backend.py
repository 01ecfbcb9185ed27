"""The backing services, chosen by the settings. The API and the workers share nothing else."""

from inxmor_server.queue import JobQueue
from inxmor_server.settings import Settings
from inxmor_server.storage.database import Database
from inxmor_server.storage.objects import FolderStore, ObjectStore
from inxmor_server.storage.s3 import S3Store
from inxmor_server.storage.scratch import Scratch


class Backend:
    def __init__(self, settings: Settings) -> None:
        folder = settings.data_dir.resolve()
        self.settings = settings
        self.database = Database(settings)
        self.queue = JobQueue(settings)
        self.scratch = Scratch(folder / "scratch")
        self.objects: ObjectStore = (
            S3Store(settings, settings.s3_endpoint) if settings.s3_endpoint else FolderStore(folder / "objects")
        )

    def prepare(self) -> None:
        """Bring the database and the store to what this release expects. Any number of processes may do so at once."""
        self.settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.database.migrate()
        self.objects.prepare()
