"""One seeded list of reports, written as each tracker exports it."""

import csv
import io
import json
from datetime import datetime, timedelta
from html import escape
from typing import NamedTuple

import numpy as np
import openpyxl
from babel.dates import format_datetime


class Report(NamedTuple):
    number: int
    created: datetime
    is_bug: bool
    outcome: int  # an index into a language's resolutions: fixed, open, duplicate, invalid, irreproducible
    version: str
    text: str

    @property
    def counts(self):
        return self.is_bug and self.outcome < 2

    @property
    def updated(self):
        return self.created + timedelta(days=40)


def reports(seed, count=60):
    generator = np.random.default_rng(seed)
    hours = np.sort(generator.integers(0, 24 * 400, count))
    texts = ['Crash, on "save"', "#include; fails", "Steps:\n# open it\n1, 2, 3\n\n| a | b |\nsee\tthis", "Slow"]
    return [
        Report(
            100 + 3 * index,
            datetime(2023, 1, 1) + timedelta(hours=int(hour)),
            generator.random() < 0.7,
            int(generator.choice(5, p=[0.5, 0.2, 0.1, 0.1, 0.1])),
            "1.10" if generator.random() < index / count else "1.9",
            str(generator.choice(texts)),
        )
        for index, hour in enumerate(hours)
    ][::-1]


# For each language: the names of key, summary, type, resolution, created, updated and version; two types; resolutions.
JIRA = {
    "en": "Issue key|Summary|Issue Type|Resolution|Created|Updated|Affects Version/s|Bug|Story|Fixed||Duplicate|Not A Bug|Cannot Reproduce",
    "de": "Vorgangsschlüssel|Zusammenfassung|Vorgangstyp|Lösung|Erstellt|Aktualisiert|betrifft Version(en)|Fehler|Aufgabe|Behoben||Duplikat|Ungültig|Nicht reproduzierbar",
    "fr": "Clé de ticket|Résumé|Type de ticket|Résolution|Création|Mise à jour|Affecte la/les version(s)|Bogue|Tâche|Corrigé||Doublon|Invalide|Impossible à reproduire",
    "es": "Clave de incidencia|Resumen|Tipo de Incidencia|Resolución|Creada|Actualizada|Versiones afectadas|Error|Historia|Resuelta||Duplicada|No válida|No se puede reproducir",
    "pt": "Chave da item|Resumo|Tipo de item|Resolução|Criado|Atualizado|Versões afetadas|Bug|Tarefa|Corrigido||Duplicado|Inválido|Não é possível reproduzir",
    "it": "Chiave|Riepilogo|Tipo ticket|Risoluzione|Creato|Aggiornato|Versioni interessate|Bug|Storia|Risolto||Duplicato|Non valido|Impossibile riprodurre",
    "ru": "Ключ проблемы|Тема|Тип задачи|Решение|Создано|Обновлено|Затронуты версии|Ошибка|Задача|Исправлено||Дубликат|Отклонено|Не воспроизводится",
    "ja": "課題キー|要約|課題タイプ|解決状況|作成日|更新日|影響バージョン|バグ|タスク|修正済み||重複|無効|再現不可",
    "zh": "问题关键字|概要|问题类型|解决结果|创建日期|已更新|影响版本|缺陷|任务|已修复||重复|无效|无法重现",
}
REDMINE = {
    "en": "#|Subject|Tracker|Status|Created|Updated|Target version|Bug|Feature|Closed|New|Duplicate|Rejected|Rejected|MM/dd/yyyy hh:mm a",
    "de": "#|Thema|Tracker|Status|Angelegt|Aktualisiert|Zielversion|Fehler|Unterstützung|Erledigt|Neu|Duplikat|Abgewiesen|Abgewiesen|dd.MM.yyyy HH:mm",
    "fr": "#|Sujet|Tracker|Statut|Créé|Mis-à-jour|Version cible|Anomalie|Evolution|Fermé|Nouveau|Doublon|Rejeté|Rejeté|dd/MM/yyyy HH:mm",
}
MANTIS = {
    "en": "Id|Summary|Severity|Resolution|Date Submitted|Updated|Product Version|minor|feature|fixed|open|duplicate|no change required|unable to reproduce|yyyy-MM-dd",
    "pt": "Núm|Resumo|Gravidade|Resolução|Data de Envio|Atualizado|Versão do Produto|pequeno|recurso|corrigido|aberto|duplicado|não é um caso|incapaz de reproduzir|yyyy-MM-dd",
}
TABLES = {
    **{f"jira-{language}": f"{words}|dd/MMM/yy h:mm a" for language, words in JIRA.items()},
    **{f"redmine-{language}": words for language, words in REDMINE.items()},
    **{f"mantis-{language}": words for language, words in MANTIS.items()},
    "bugzilla-en": "bug_id|short_desc|bug_severity|resolution|opendate|changeddate|version|normal|enhancement|FIXED| ---|DUPLICATE|INVALID|WORKSFORME|yyyy-MM-dd HH:mm:ss",
    "azure-en": "ID|Title|Work Item Type|Reason|Created Date|Changed Date|Found In|Bug|User Story|Fixed|New|Duplicate|As Designed|Cannot Reproduce|M/d/yyyy h:mm:ss a",
    "youtrack-en": "Issue Id|Summary|Type|State|Created|Updated|Affected versions|Exception|Feature|Fixed|Open|Duplicate|As designed|Can't Reproduce|EEEE, MMMM d, yyyy h:mm:ss a 'UTC'",
    "trac-en": "id|summary|type|resolution|time|changetime|version|defect|task|fixed||duplicate|invalid|worksforme|MMM d, yyyy, h:mm:ss a",
    "gitlab-en": "Issue ID|Title|Labels|Labels|Created At (UTC)|Updated At (UTC)|Milestone|type::bug,ui|type::feature|||duplicate|invalid|can't reproduce|yyyy-MM-dd HH:mm:ss",
}


def table(name, listed):
    """The header and the rows. The date of change comes first, and the version's column is repeated."""
    *header, bug, other, fixed, unresolved, duplicate, invalid, irreproducible, pattern = TABLES[name].split("|")
    outcomes, language = (fixed, unresolved, duplicate, invalid, irreproducible), name[-2:]
    rows = [[*header[:4], header[5], header[4], header[6], header[6], "Description"]]
    for report in listed:
        key = f"MAR-{report.number % 100:02}{report.number // 100}" if name.startswith("jira") else report.number
        days = [format_datetime(day, pattern, locale=language) for day in (report.updated, report.created)]
        versions = [report.version, ""] if report.number % 2 else ["", report.version]
        rows.append(
            [
                key,
                report.text[:9],
                bug if report.is_bug else other,
                outcomes[report.outcome],
                *days,
                *versions,
                report.text,
            ]
        )
    return rows


def as_csv(rows, separator=","):
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(rows)
    return out.getvalue()


def record(name, r):
    created, updated = (f"{day.isoformat()}Z" for day in (r.created, r.updated))
    milestone = {"title": r.version, "created_at": "2020-01-01T00:00:00Z"}
    outcome = ["Fixed", None, "Duplicate", "Invalid", "Cannot Reproduce"][r.outcome]
    named = outcome and {"name": outcome}
    labels = ["bug" if r.is_bug else "enhancement", *([outcome.lower()] if r.outcome > 2 else [])]
    kind = "Bug" if r.is_bug else "Task"
    if name == "gh":
        reason = "DUPLICATE" if r.outcome == 2 else "COMPLETED"
        return {
            "number": r.number,
            "title": r.text,
            "labels": [{"name": n} for n in labels],
            "stateReason": reason,
            "milestone": milestone,
            "closedAt": updated,
            "createdAt": created,
        }
    if name == "github":
        issue = {
            "id": r.number,
            "title": r.text,
            "labels": [{"name": n} for n in labels[1:]],
            "milestone": milestone,
            "created_at": created,
            "comments": 4,
        }
        return (
            issue
            | {"state_reason": "duplicate" if r.outcome == 2 else None}
            | ({} if r.is_bug else {"pull_request": {"url": "x"}})
        )
    if name == "gitlab":
        links = {"closed_as_duplicate_of": "https://example.org/1" if r.outcome == 2 else None}
        return {
            "iid": r.number,
            "title": r.text,
            "type": "ISSUE",
            "labels": labels,
            "milestone": milestone,
            "_links": links,
            "updated_at": updated,
            "created_at": created,
        }
    if name == "jira":
        fields = {
            "summary": r.text,
            "issuetype": {"name": kind},
            "resolution": named,
            "versions": [{"name": r.version}],
            "updated": updated,
        }
        return {"key": f"A-{r.number}", "fields": fields | {"created": f"{r.created.isoformat()}.000+0100"}}
    if name == "bugzilla":
        return {
            "id": r.number,
            "summary": r.text,
            "type": "defect" if r.is_bug else "task",
            "resolution": outcome or "",
            "version": r.version,
            "creation_time": created,
        }
    if name == "azure":
        fields = {
            "System.Title": r.text,
            "System.WorkItemType": kind,
            "System.Reason": outcome,
            "System.CreatedDate": created,
        }
        return {"id": r.number, "fields": fields | {"Microsoft.VSTS.Build.FoundIn": r.version}}
    if name == "youtrack":
        fields = {"Type": {"name": kind}, "State": named, "Affected versions": [{"name": r.version}]}
        milliseconds = (r.created - datetime(1970, 1, 1)) // timedelta(milliseconds=1)
        return {
            "idReadable": f"A-{r.number}",
            "summary": r.text,
            "created": milliseconds,
            "customFields": [{"name": k, "value": v} for k, v in fields.items()],
        }
    tracker = {"id": 1, "name": kind}
    return {
        "id": r.number,
        "subject": r.text,
        "tracker": tracker,
        "status": named,
        "fixed_version": {"name": r.version},
        "created_on": created,
    }


PAGES = {
    "gh": None,
    "github": None,
    "gitlab": None,
    "youtrack": None,
    "jira": "issues",
    "redmine": "issues",
    "bugzilla": "bugs",
    "azure": "value",
}


def as_json(name, listed, form):
    records = [record(name, report) for report in listed]
    if form == "lines":
        return "\n".join(map(json.dumps, records))
    pages = [records[:25], records[24:]]  # a new report has pushed one onto the next page
    pages = [{"total": len(records), PAGES[name]: page} if PAGES[name] else page for page in pages]
    return json.dumps(pages, indent=1) if form == "list" else "".join(map(json.dumps, pages))


def as_workbook(sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def as_html(rows, title=""):
    cells = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<html><body><table><tr><td>{title}</td></tr></table><table>{cells}</table></body></html>"


def as_spreadsheet_xml(rows):
    cells = ("".join(f"<Cell><Data>{escape(str(cell))}</Data></Cell>" for cell in row) for row in rows)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="Bugs">'
        f"<Table>{''.join(f'<Row>{row}</Row>' for row in cells)}</Table></Worksheet></Workbook>"
    )


def as_xml(name, listed, total=None):
    """Each record holds a comment too, with a date of its own."""
    total, records = total or len(listed), []
    for r in listed:
        outcome = ["Fixed", "", "Duplicate", "Invalid", "Cannot Reproduce"][r.outcome]
        kind, text = "Bug" if r.is_bug else "Task", escape(r.text)
        records.append(
            {
                "jira": f'<item><title>{text}</title><key id="7">A-{r.number}</key><type id="1">{kind}</type>'
                f"<resolution>{outcome or 'Unresolved'}</resolution><version>{r.version}</version>"
                f"<created>{r.created:%a, %d %b %Y %H:%M:%S} +0000</created>"
                '<comments><comment created="Mon, 2 Jan 2017 10:00:00 +0000">Seen</comment></comments></item>',
                "bugzilla": f"<bug><bug_id>{r.number}</bug_id><creation_ts>{r.created} +0000</creation_ts>"
                f"<short_desc>{text}</short_desc><version>{r.version}</version><resolution>{outcome}</resolution>"
                f"<bug_severity>{'normal' if r.is_bug else 'enhancement'}</bug_severity>"
                "<long_desc><who>QA</who><bug_when>2017-01-02 10:00:00</bug_when></long_desc></bug>",
                "redmine": f'<issue><id>{r.number}</id><tracker id="1" name="{kind}"/><subject>{text}</subject>'
                f'<status id="2" name="{outcome or "New"}"/><fixed_version id="3" name="{r.version}"/>'
                f"<created_on>{r.created.isoformat()}Z</created_on></issue>",
            }[name]
        )
    return {
        "jira": '<!-- RSS generated by JIRA -->\n<rss version="0.92"><channel><title>Jira</title>'
        f'<issue start="0" end="{len(listed)}" total="{total}"/>{{}}</channel></rss>',
        "bugzilla": '<?xml version="1.0"?><!DOCTYPE bugzilla SYSTEM "bugzilla.dtd"><bugzilla>{}</bugzilla>',
        "redmine": f'<?xml version="1.0"?><issues total_count="{total}" type="array">{{}}</issues>',
    }[name].format("".join(records))
