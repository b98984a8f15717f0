"""Seeded projects with a release question, and what must hold in the answer to any of them."""

import re
from datetime import date, timedelta

import numpy as np

import pdfsolver

FIRST = date(2024, 1, 1)
SLIPS = (
    r"about (over|under|just)",
    r"(?<![\d.,])1 (bugs|faults|were|are|days|weeks|months|earlier versions|new faults|blocking bugs)\b",
    r"(?<![\d.,])([02-9]|\d\d+) (bug|fault|day|week|earlier version)( is|\b(?![s-]))(?!-)",
    r"\b(None|nan|inf)\b",
    r"\.\.|  | \.|,,|after after|about 0 ",
)


def reports(random, version, first, shipped, step, faults, last):
    """Faults that are found at a steady hazard, which steps on the day of shipping."""
    exposure = random.exponential(random.uniform(30, 120), faults)
    before = (shipped - first).days
    days = np.where(exposure > before, before + (exposure - before) / step, exposure).astype(int)
    closing = random.choice([2, 8, 30])
    rows = []
    for number, day in enumerate(np.sort(days).tolist()):
        created = first + timedelta(day)
        closed = created + timedelta(int(random.exponential(closing)))
        priority = random.choice(["Blocker", "Major", "Minor"], p=[0.2, 0.4, 0.4])
        state = ["Closed", str(closed)] if closed <= last else ["Open", ""]
        row = [f"V{version.replace('.', '')}-{number}", "Crash", priority, version, str(created), *state]
        rows += [row] * (created <= last)
    return rows


def situation(seed):
    """A table of reports, and the keywords of `release`."""
    random = np.random.default_rng([36, seed])
    today = FIRST + timedelta(int(random.integers(25, 260)))
    step = random.choice([0.5, 1, 3])
    ships = today + timedelta(int(random.choice([-20, 0, 30])))
    rows = reports(random, "2.0", FIRST, ships, step, int(random.choice([25, 60, 300])), today)
    dates = {}
    for number in range(random.choice([0, 1, 4])):
        began = FIRST - timedelta(150 * (number + 1))
        dates[f"1.{9 - number}"] = began + timedelta(70)
        rows += reports(random, f"1.{9 - number}", began, began + timedelta(70), step, 80, today)
    header = ["Issue key", "Summary", "Priority", "Affects Version/s", "Created", "Status", "Resolved"]
    lately = sum(row[3] == "2.0" and row[4] > str(today - timedelta(28)) for row in rows)
    choices = {
        "at_most": (0.75, int((lately + 1) * random.uniform(0.3, 4))),
        "mtbf": (0.15, "3d"),
        "remaining": (0.1, 40),
        "open_at_most": (0.5, int(random.choice([0, 0, 2, 10]))),
        "deadline": (0.25, today + timedelta(int(random.integers(0, 90)))),
        "confidence": (0.7, float(random.choice([0.8, 0.9, 0.99]))),
        "shipped": (0.6, dates | ({"2.0": ships} if random.random() < 0.6 or not dates else {})),
        "plan": (0.15, "2x"),
        "trust_file": (0.85, True),
    }
    asked = {name: value for name, (chance, value) in choices.items() if random.random() < chance}
    if not asked.keys() & {"at_most", "mtbf", "remaining", "open_at_most"}:
        asked["at_most"] = choices["at_most"][1]
    if "open_at_most" in asked and random.random() < 0.6 and any(row[2] == "Blocker" for row in rows):
        asked["blocking"] = {"Priority": "Blocker"}
    asked |= {"release": "2.0", "end": today, "mission_time": "4w"}
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)), asked


def advice_on(seed):
    table, asked = situation(seed)
    return pdfsolver.release(table, **asked), asked


def faults_in(advice, asked):
    """What is wrong with its words; nothing, if all is well."""
    lead = advice.headlines()
    text = " ".join(advice.summary())
    verdict = advice.verdict().rpartition("as they were read, ")[2]
    met = [answer for answer in advice.targets if answer.chance >= advice.confidence]
    missed = [answer for answer in advice.targets if answer not in met]
    is_foretold = any(not answer.is_observed for answer in advice.targets)
    shown = re.search(r"is (\d+) % today", " ".join(lead))
    times = [advice.searched_to + 1 if time is None else time for time in advice.likely_release.time]
    allowing = [step.time for step in advice.rule if step.new_faults_at_most is not None]
    checks = {
        "at most five lines lead": len(lead) <= 5 and advice.summary()[: len(lead)] == lead,
        "they can be read aloud": all(len(line) <= 200 for line in lead[bool(advice.doubts) :]),
        "no line is said twice": len(set(advice.summary())) == len(advice.summary()),
        "no slip of grammar": not any(re.search(slip, text) for slip in SLIPS),
        "the words are the answer": lead[0].startswith("You can release") == advice.release_now,
        "a yes needs every target": advice.targets_hold == (not missed),
        "a missed target is named": all(answer.description in verdict for answer in missed),
        "a met one is not called missed": not missed or not any(answer.description in verdict for answer in met),
        "the chance is on its side": not shown
        or (int(shown[1]) >= 100 * advice.confidence) == (advice.chance_foretold >= advice.confidence),
        "a no says what to do": bool(missed) == bool(re.search(r"Keep testing|Close ", text)),
        "a no has a date, and a yes none": bool(missed) == bool(re.search(r"A yes is likely|still to be no", text)),
        "dates are in order": times == sorted(times) and (not missed or times[0] > advice.now),
        "no yes comes before the rule allows one": not (missed and allowing) or allowing[0] <= times[0],
        "what is assumed of use is said": ("With no ship date" in text) == (is_foretold and "shipped" not in asked)
        or any(doubt.about == "option" for doubt in advice.doubts),
        "the deadline agrees with the likely date": advice.chance_by_deadline is None
        or (advice.chance_by_deadline >= 0.5) == (times[1] <= advice.deadline + 1e-9),
    }
    return [name for name, holds in checks.items() if not holds]
