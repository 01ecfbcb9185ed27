"""`inxmor signing-key`."""

import argparse

from inxmor_cli.main import CommandError
from inxmor_cli.operating import add_data_option, configured


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "`show` prints the current public key; `rotate` first retires it in favour of a new one"
    parser.add_argument("action", choices=("show", "rotate"), help=text)
    add_data_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from inxmor_server.storage import signing_keys
    from inxmor_server.storage.database import Database

    with configured(arguments) as settings, Database(settings).migrated() as session:
        if arguments.action == "rotate" and settings.signing_key:
            raise CommandError("The key comes from INXMOR_SIGNING_KEY; to rotate it, change that setting and restart.")
        signing_keys.establish(session, settings)
        key = signing_keys.rotate(session) if arguments.action == "rotate" else signing_keys.current(session)
    print(key.public_key, end="")
    return 0
