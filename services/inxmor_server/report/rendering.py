"""The pages as text. They hold no script and fetch nothing, and their policy lets a browser do neither."""

import base64
import hashlib
import json
import shlex
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from inxmor_schema import CertificateSummary, Job, Model, Page
from inxmor_server.report import wording
from inxmor_server.report.charts import FRAME
from inxmor_server.report.dossier import Dossier
from inxmor_server.report.ledger import ledger
from inxmor_server.report.plots import plots
from inxmor_server.report.verdict import judge

_STYLE = (files("inxmor_server.report") / "templates" / "style.css").read_text(encoding="utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; img-src data:; base-uri 'none'; form-action 'none'"


def report_page(dossier: Dossier) -> str:
    return _render(
        "report.html",
        **vars(dossier),
        subject=dossier.certificate.subject,
        verdict=judge(dossier.result, dossier.certificate),
        plots=plots(dossier),
        sections=ledger(dossier.certificate),
        notes=[record["message"] for record in dossier.records("note")],
        verify=_verify_command(dossier),
    )


def jobs_page(
    page: Page[Job],
    models: Mapping[str, Model],
    certificates: Mapping[str, CertificateSummary],
    *,
    project: str,
    query: Mapping[str, object],
) -> str:
    """`models` and `certificates` are by model id and job id. `query` is what the link to older jobs keeps."""
    return _render("jobs.html", page=page, models=models, certificates=certificates, project=project, query=query)


def _verify_command(dossier: Dossier) -> str:
    names = [file.name for file in dossier.model.files] if dossier.model else ["MODEL_FILE"]
    paths = [f"./{name}" if name.startswith("-") else name for name in names]
    manifest = ["--manifest", "manifest.json"] if dossier.manifest else []
    return shlex.join(["inxmor", "verify", "bundle.zip", *paths, *manifest, "--full"])


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("inxmor_server.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"style": Markup(_STYLE), "policy": POLICY, "frame": FRAME, "wording": wording}
    environment.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    return environment
